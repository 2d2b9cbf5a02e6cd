pkg_check_modules(XXHASH REQUIRED IMPORTED_TARGET libxxhash)
find_library(GSL_LIBRARY gsl REQUIRED)
pkg_check_modules(LAPACKE REQUIRED IMPORTED_TARGET openblas lapacke)

file(GLOB sources CONFIGURE_DEPENDS *.c abc/*.c fit/*.c learned/*.c)
cw_module(cw_infer ${sources} USES PkgConfig::XXHASH PkgConfig::LAPACKE ${GSL_LIBRARY})
