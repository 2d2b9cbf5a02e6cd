file(GLOB sources CONFIGURE_DEPENDS *.c run/*.c)
cw_module(cw_pipeline ${sources} USES PkgConfig::XXHASH)
