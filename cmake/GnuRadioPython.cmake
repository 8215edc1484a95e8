# Finds the Python that GNU Radio was built for, which is often not the first on PATH.

function(can_import result python modules)
    execute_process(COMMAND ${python} -c "import ${modules}"
        RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
    string(COMPARE EQUAL "${status}" 0 works)
    set(${result} ${works} PARENT_SCOPE)
endfunction()

if(NOT Python_EXECUTABLE)
    string(REPLACE ":" ";" folders "$ENV{PATH}:/usr/bin")
    foreach(folder IN LISTS folders)
        can_import(has_gnuradio ${folder}/python3 gnuradio.gr)
        if(has_gnuradio)
            set(Python_EXECUTABLE ${folder}/python3 CACHE FILEPATH "GNU Radio's Python")
            break()
        endif()
    endforeach()
    if(NOT Python_EXECUTABLE)
        message(FATAL_ERROR "No python3 on PATH has GNU Radio; name one with -DPython_EXECUTABLE=")
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

if(SKBUILD)
    set(GR_PYTHON_DIR .)
elseif(NOT GR_PYTHON_DIR)
    # A folder that this Python searches already, if the prefix has one.
    execute_process(
        COMMAND ${Python_EXECUTABLE} -c [[
import os, site, sys
known = [os.path.relpath(folder, sys.argv[1]) for folder in site.getsitepackages()]
usual = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(next((folder for folder in known if folder.startswith("lib")), usual), end="")
]] ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE GR_PYTHON_DIR)
endif()
