file(GLOB sources CONFIGURE_DEPENDS *.c devices/*.c formats/*.c writers/*.c)
cw_module(cw_drivers ${sources} USES PkgConfig::ZMQ PkgConfig::JANSSON ${CMAKE_DL_LIBS})
cw_use_optional(cw_drivers HDF5 USB)
