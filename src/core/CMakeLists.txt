file(GLOB sources CONFIGURE_DEPENDS *.c)
cw_module(cw_core ${sources} USES PkgConfig::INIH)
