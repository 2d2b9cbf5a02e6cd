file(GLOB sources CONFIGURE_DEPENDS *.c abc/*.c fit/*.c learned/*.c)
cw_module(cw_infer ${sources} USES PkgConfig::XXHASH PkgConfig::LAPACKE ${GSL_LIBRARY})
