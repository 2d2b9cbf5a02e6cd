file(GLOB sources CONFIGURE_DEPENDS *.c)
cw_module(cw_library ${sources} USES PkgConfig::XXHASH)
