add_library(stbc-simulated-usrp MODULE
    air.cc air_file.cc crystal.cc device.cc hardware.cc master_clock.cc models.cc options.cc
    path.cc profiles.cc receiver.cc rf_chain.cc shared_air.cc transmitter.cc)

# The radios' profiles become string literals.
foreach(name usrp.ini soapy.ini)
    set(path ${PROJECT_SOURCE_DIR}/python/stbc/devices/${name})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${path})
    file(READ ${path} text)
    file(CONFIGURE OUTPUT ${name}.inc CONTENT "R\"ini(@text@)ini\"\n" @ONLY)
endforeach()

# uhd.pc also lists boost_system, which is empty and is not installed with Boost's headers.
find_library(UHD_LIBRARY uhd HINTS ${UHD_LIBRARY_DIRS} REQUIRED)
target_link_libraries(stbc-simulated-usrp PRIVATE gnuradio-stbc ${UHD_LIBRARY})
target_include_directories(stbc-simulated-usrp PRIVATE .. ${CMAKE_CURRENT_BINARY_DIR})
target_include_directories(stbc-simulated-usrp SYSTEM PRIVATE ${UHD_HEADERS} ${BOOST_HEADERS})
target_compile_options(stbc-simulated-usrp PRIVATE
    -Wno-psabi -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)

# The simulated Soapy radio is in the same library, so that both are on one air within a process.
pkg_check_modules(SOAPY IMPORTED_TARGET SoapySDR>=0.8)
if(SOAPY_FOUND)
    target_sources(stbc-simulated-usrp PRIVATE soapy_device.cc soapy_streams.cc)
    target_link_libraries(stbc-simulated-usrp PRIVATE PkgConfig::SOAPY)
else()
    message(STATUS "No simulated Soapy radio: it needs the headers of SoapySDR 0.8")
endif()

# UHD loads every file in a module folder, so this one has a folder to itself.
set_target_properties(stbc-simulated-usrp PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${STBC_PACKAGE}/uhd_modules)
install(TARGETS stbc-simulated-usrp DESTINATION ${STBC_INSTALLED_PACKAGE}/uhd_modules)
