pkg_check_modules(INIH REQUIRED IMPORTED_TARGET GLOBAL inih)
file(GLOB sources CONFIGURE_DEPENDS *.c)
cw_module(cw_core ${sources} USES PkgConfig::INIH)
