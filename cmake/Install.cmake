# What an out-of-tree module installs besides its Python package.

get_filename_component(installed_site ${GR_PYTHON_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
write_command(${PROJECT_BINARY_DIR}/to_install ${installed_site})
install(PROGRAMS ${PROJECT_BINARY_DIR}/to_install/stbc TYPE BIN)
can_import(has_dependencies ${Python_EXECUTABLE}
    "bs4, click, cryptography, dpkt, matplotlib, rich, scipy, soundfile")
if(NOT has_dependencies)
    message(WARNING "`stbc` needs beautifulsoup4, click, cryptography, dpkt, matplotlib, rich, "
                    "scipy and soundfile in ${Python_EXECUTABLE}")
endif()

install(DIRECTORY grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/stbc
    FILES_MATCHING PATTERN *.grc PATTERN *.py PATTERN kernels/* PATTERN __pycache__ EXCLUDE)
install(FILES MANIFEST.yml DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/manifests/stbc
    RENAME MANIFEST-${PROJECT_VERSION}.yml)

include(CMakePackageConfigHelpers)
set(cmake_folder ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-stbc)
write_basic_package_version_file(gnuradio-stbcConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(DIRECTORY include/ TYPE INCLUDE)
install(TARGETS gnuradio-stbc EXPORT gnuradio-stbcTargets)
install(EXPORT gnuradio-stbcTargets NAMESPACE gnuradio:: DESTINATION ${cmake_folder})
install(
    FILES cmake/gnuradio-stbcConfig.cmake cmake/KernelDependencies.cmake
        ${PROJECT_BINARY_DIR}/gnuradio-stbcConfigVersion.cmake
    DESTINATION ${cmake_folder})

add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake)
