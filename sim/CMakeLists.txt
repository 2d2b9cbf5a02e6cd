pkg_check_modules(OPENBLAS REQUIRED IMPORTED_TARGET openblas)
file(GLOB sources CONFIGURE_DEPENDS *.c)
cw_module(cw_sim ${sources} USES PkgConfig::OPENBLAS)
# Lets loops that choose between two values vectorise, and fuses multiplications with additions.
target_compile_options(cw_sim PRIVATE -fno-trapping-math -ffp-contract=fast)
