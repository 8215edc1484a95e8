# What the kernels link. They are a static library, so its users need these too.
find_package(PkgConfig REQUIRED)
pkg_check_modules(STBC_HWY REQUIRED IMPORTED_TARGET libhwy>=1.0.3)
pkg_check_modules(STBC_FFTW REQUIRED IMPORTED_TARGET fftw3f)
find_library(STBC_FFTW_THREADS fftw3f_threads HINTS ${STBC_FFTW_LIBRARY_DIRS} REQUIRED)
if(NOT TARGET stbc::fftw)
    add_library(stbc::fftw INTERFACE IMPORTED)
    target_link_libraries(stbc::fftw INTERFACE ${STBC_FFTW_THREADS} PkgConfig::STBC_FFTW)
endif()
