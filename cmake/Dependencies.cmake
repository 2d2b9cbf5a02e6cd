# The third-party libraries, each as a target PkgConfig::NAME.
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

pkg_check_modules(INIH REQUIRED IMPORTED_TARGET inih)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
pkg_check_modules(LO REQUIRED IMPORTED_TARGET liblo)
pkg_check_modules(XXHASH REQUIRED IMPORTED_TARGET libxxhash)
# From the cache, CMake spells libzmq's -isystem another way, and the second ./run would recompile.
unset(__pkg_config_checked_ZMQ CACHE)
pkg_check_modules(ZMQ REQUIRED IMPORTED_TARGET libzmq)
pkg_check_modules(OPENBLAS REQUIRED IMPORTED_TARGET openblas)
# OpenBLAS comes first, so that its routines answer LAPACKE's calls.
pkg_check_modules(LAPACKE REQUIRED IMPORTED_TARGET openblas lapacke)
# Not by pkg-config, which would add GSL's own slow CBLAS.
find_library(GSL_LIBRARY gsl REQUIRED)

# Declares the option CW_WITH_<feature>, and looks for its package if that is on.
macro(cw_find_optional feature package purpose)
  option(CW_WITH_${feature} "${purpose}, if ${package} is found" ON)
  if(CW_WITH_${feature})
    pkg_check_modules(${feature} IMPORTED_TARGET ${package})
  endif()
endmacro()

cw_find_optional(HDF5 hdf5 "Read Photon-HDF5 recordings")
cw_find_optional(MPI ompi-c "Spread builds over MPI")
cw_find_optional(USB libusb-1.0 "Drive USB time taggers")
cw_find_optional(WEB libmicrohttpd>=0.9.71 "Offer --web")

# Links a target to the features that were found, and defines CW_WITH_<feature> for each. Without
# that, the code for a feature only says what is missing.
function(cw_use_optional target)
  foreach(feature ${ARGN})
    if(TARGET PkgConfig::${feature})
      target_link_libraries(${target} PRIVATE PkgConfig::${feature})
      target_compile_definitions(${target} PRIVATE CW_WITH_${feature})
    endif()
  endforeach()
endfunction()
