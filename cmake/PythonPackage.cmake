# Lays out gnuradio/stbc twice: in the build folder as links to the sources, and when installed.

set(STBC_SITE ${PROJECT_BINARY_DIR}/site)
set(STBC_PACKAGE ${STBC_SITE}/gnuradio/stbc)
set(STBC_INSTALLED_PACKAGE ${GR_PYTHON_DIR}/gnuradio/stbc)

file(GLOB entries ${PROJECT_SOURCE_DIR}/python/stbc/*)
list(FILTER entries EXCLUDE REGEX "/(bindings|__pycache__)$")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS python/stbc python/stbc/_version.py)
file(MAKE_DIRECTORY ${STBC_PACKAGE})
foreach(entry IN LISTS entries ITEMS ${PROJECT_SOURCE_DIR}/grc ${PROJECT_SOURCE_DIR}/examples)
    get_filename_component(name ${entry} NAME)
    file(CREATE_LINK ${entry} ${STBC_PACKAGE}/${name} SYMBOLIC)
endforeach()

install(DIRECTORY python/stbc/ DESTINATION ${STBC_INSTALLED_PACKAGE}
    PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc examples DESTINATION ${STBC_INSTALLED_PACKAGE}
    FILES_MATCHING PATTERN *.yml PATTERN *.grc PATTERN *.py
    PATTERN kernels EXCLUDE PATTERN __pycache__ EXCLUDE)

# Writes a `stbc` command that finds the package in `site`.
function(write_command folder site)
    configure_file(${PROJECT_SOURCE_DIR}/cmake/stbc.in ${folder}/stbc @ONLY)
endfunction()
