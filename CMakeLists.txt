cmake_minimum_required(VERSION 3.22)
project(clickwise VERSION 1.0.0 LANGUAGES C
        DESCRIPTION "Live Bayesian estimation from photon clicks")

include(cmake/Toolchain.cmake)
include(cmake/Modules.cmake)

# A folder joins the build once it has a CMakeLists.txt.
foreach(folder src/core src/stats src/library src/infer src/publish sim drivers src/pipeline)
  if(EXISTS ${PROJECT_SOURCE_DIR}/${folder}/CMakeLists.txt)
    add_subdirectory(${folder})
  endif()
endforeach()
cw_join_modules()
add_subdirectory(src/cli)

option(CW_BUILD_TESTS "Build the tests, examples and benchmarks" OFF)
if(CW_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
  foreach(folder examples bench)
    if(EXISTS ${PROJECT_SOURCE_DIR}/${folder}/CMakeLists.txt)
      add_subdirectory(${folder})
    endif()
  endforeach()
endif()
