# Removes what the last install put in place.
if(NOT EXISTS install_manifest.txt)
    message(FATAL_ERROR "Nothing has been installed from this build folder.")
endif()
file(STRINGS install_manifest.txt installed ENCODING UTF-8)
foreach(name IN LISTS installed)
    file(REMOVE "$ENV{DESTDIR}${name}")
endforeach()
# Python would import a folder of leftover bytecode as an empty package.
file(REMOVE_RECURSE "$ENV{DESTDIR}${PYTHON_DIR}/momp" "$ENV{DESTDIR}${PYTHON_DIR}/gnuradio/momp")
