option(CW_WITH_HDF5 "Read Photon-HDF5 recordings, if libhdf5 is found" ON)
option(CW_WITH_USB "Drive USB time taggers, if libusb is found" ON)

pkg_check_modules(DRIVERS REQUIRED IMPORTED_TARGET GLOBAL libzmq jansson)
file(GLOB sources CONFIGURE_DEPENDS *.c devices/*.c formats/*.c writers/*.c)
cw_module(cw_drivers ${sources} USES PkgConfig::DRIVERS ${CMAKE_DL_LIBS})

# Without its library, the code for a feature only says what is missing.
function(cw_optional feature package)
  if(CW_WITH_${feature})
    pkg_check_modules(${feature} IMPORTED_TARGET GLOBAL ${package})
    if(${feature}_FOUND)
      target_link_libraries(cw_drivers PRIVATE PkgConfig::${feature})
      target_compile_definitions(cw_drivers PRIVATE CW_HAVE_${feature})
    endif()
  endif()
endfunction()
cw_optional(HDF5 hdf5)
cw_optional(USB libusb-1.0)
