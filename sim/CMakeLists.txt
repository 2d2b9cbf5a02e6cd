file(GLOB sources CONFIGURE_DEPENDS *.c)
cw_module(cw_sim ${sources} USES PkgConfig::OPENBLAS)
# Lanes pass only between inlined functions, so the warning about their calling convention is moot.
target_compile_options(cw_sim PRIVATE -Wno-psabi -ffp-contract=fast)
