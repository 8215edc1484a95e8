pkg_check_modules(STBC_ISAL REQUIRED IMPORTED_TARGET libisal)

pybind11_add_module(_kernels NO_EXTRAS
    module.cc channel.cc coding.cc detect.cc erasure.cc phy.cc plug_ins.cc wifi.cc)
target_include_directories(_kernels PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(_kernels PRIVATE gnuradio-stbc stbc::fftw PkgConfig::STBC_ISAL)
set_target_properties(_kernels PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${STBC_PACKAGE})
install(TARGETS _kernels DESTINATION ${STBC_INSTALLED_PACKAGE})

# The bindings hold no loops worth optimising, and are the slowest files to compile.
target_compile_options(_kernels PRIVATE -O1)
