# `ctest` checks the build before it is installed. `./dev test` sets up the whole suite.

enable_testing()
write_command(${PROJECT_BINARY_DIR}/bin ${STBC_SITE})
add_test(NAME kernels_example COMMAND decode_golden)
foreach(scheme golden a4 gcrs_4_2)
    add_test(NAME loopback_${scheme}
        COMMAND ${PROJECT_BINARY_DIR}/bin/stbc loopback ${PROJECT_SOURCE_DIR}/LICENSE
            -o ${scheme}.copy --scheme ${scheme})
    set_tests_properties(loopback_${scheme} PROPERTIES TIMEOUT 120)
endforeach()

can_import(has_pytest ${Python_EXECUTABLE} "hypothesis, pytest, pytest_timeout")
if(has_pytest)
    add_test(NAME kernels_against_references
        COMMAND ${Python_EXECUTABLE} -m pytest -q -p no:cacheprovider
            tests/detectors/test_exact.py tests/phy/test_air_format.py
        WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
    set_tests_properties(kernels_against_references PROPERTIES
        ENVIRONMENT "PYTHONPATH=${STBC_SITE}:$ENV{PYTHONPATH};PYTHONDONTWRITEBYTECODE=1")
endif()

find_package(GTest CONFIG QUIET)
if(GTest_FOUND)
    add_subdirectory(tests/cpp)
endif()
