# Installs gr-momp as an out-of-tree module. It is all Python, so no compiler is needed.
#
#   -DCMAKE_INSTALL_PREFIX=DIR   where to install
#   -DPYTHON_EXECUTABLE=FILE     the Python that imports GNU Radio, if the search misses it
#   -DGR_PYTHON_DIR=DIR          the folder for Python packages, absolute or under the prefix
cmake_minimum_required(VERSION 3.16)
project(gr-momp LANGUAGES NONE)

# Runs Python code. `result` is what it printed, or empty if it failed.
function(ask_python python code result)
    execute_process(
        COMMAND "${python}" -c "${code}" ${ARGN}
        OUTPUT_VARIABLE printed OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    set(${result} "${printed}" PARENT_SCOPE)
endfunction()

# GNU Radio is found through Python. The usual find_package(Gnuradio), which is also how gr_modtool
# recognises this file, would need a compiler and GNU Radio's headers.
set(candidates ${PYTHON_EXECUTABLE})
if(NOT candidates)
    set(candidates python3 /usr/bin/python3 /usr/local/bin/python3 python)
endif()
foreach(candidate IN LISTS candidates)
    ask_python("${candidate}" "import sys; from gnuradio import gr; print(sys.executable)" python)
    if(python)
        break()
    endif()
endforeach()
if(NOT python)
    message(FATAL_ERROR "No Python imports GNU Radio (tried ${candidates}). "
                        "Install GNU Radio 3.10, or pass -DPYTHON_EXECUTABLE=FILE.")
endif()
ask_python("${python}" "from gnuradio import gr; print(gr.version())" gnuradio_version)
if(gnuradio_version VERSION_LESS 3.10)
    message(FATAL_ERROR "GNU Radio is ${gnuradio_version}, but must be 3.10 or later.")
endif()
message(STATUS "GNU Radio ${gnuradio_version}, under ${python}")

set(ask_about_folders "${CMAKE_CURRENT_SOURCE_DIR}/cmake/python_folders.py")
if(NOT GR_PYTHON_DIR)
    execute_process(
        COMMAND "${python}" "${ask_about_folders}" choose "${CMAKE_INSTALL_PREFIX}"
        OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
get_filename_component(python_dir "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
message(STATUS "Python packages go to ${python_dir}")
execute_process(
    COMMAND "${python}" "${ask_about_folders}" searched "${python_dir}" RESULT_VARIABLE unsearched)
if(unsearched)
    message(WARNING "${python} does not search ${python_dir}. Add that to PYTHONPATH, "
                    "or pass -DGR_PYTHON_DIR=DIR with a folder on its sys.path.")
endif()

foreach(package IN ITEMS numpy scipy numba sigmf zmq threadpoolctl tqdm)
    ask_python("${python}" "import ${package}; print(1)" found)
    if(NOT found)
        string(REPLACE zmq pyzmq package ${package})
        message(WARNING "${python} lacks ${package}, which gr-momp needs. Install it.")
    endif()
endforeach()
ask_python("${python}" "import threadpoolctl; print(threadpoolctl.__version__)" found)
if(found AND found VERSION_LESS 3.5)
    message(WARNING "${python} has threadpoolctl ${found}, which cannot limit the threads of "
                    "NumPy 2's BLAS. Install 3.5 or later.")
endif()

configure_file(cmake/momp.in momp @ONLY)
install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/momp" DESTINATION bin)
install(DIRECTORY python/momp python/gnuradio DESTINATION "${GR_PYTHON_DIR}"
        PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN *.yml)
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/momp PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs/ DESTINATION share/doc/gr-momp)
install(FILES README.md LICENSE DESTINATION share/doc/gr-momp)

add_custom_target(uninstall "${CMAKE_COMMAND}" "-DPYTHON_DIR=${python_dir}"
                  -P "${CMAKE_CURRENT_SOURCE_DIR}/cmake/uninstall.cmake" VERBATIM)
