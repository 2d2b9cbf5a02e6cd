pkg_check_modules(XXHASH REQUIRED IMPORTED_TARGET libxxhash)
find_library(GSL_LIBRARY gsl REQUIRED)
pkg_check_modules(OPENBLAS REQUIRED IMPORTED_TARGET openblas)

file(GLOB sources CONFIGURE_DEPENDS *.c abc/*.c fit/*.c learned/*.c)
cw_module(cw_infer ${sources} USES PkgConfig::XXHASH PkgConfig::OPENBLAS ${GSL_LIBRARY})
