# Compiler settings for every target.
if(CMAKE_C_COMPILER_ID STREQUAL GNU AND CMAKE_C_COMPILER_VERSION VERSION_LESS 12)
  message(FATAL_ERROR "clickwise needs GCC 12 or later, or Clang; "
                      "remove the build folder and start again with CC=gcc-12")
endif()
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
option(CW_WERROR "Treat warnings as errors" OFF)
set(CW_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined or thread")

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64)
add_compile_options(-Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2
                    -Wno-format-truncation -fno-math-errno -fno-trapping-math -fopenmp-simd
                    -fmacro-prefix-map=${PROJECT_SOURCE_DIR}/=)
# Lanes pass only between inlined functions, so the warning about their calling convention is moot.
add_compile_options(-Wno-psabi)
# GCC 12 for ARM can crash as it vectorises a running fmax or fmin.
if(CMAKE_SYSTEM_PROCESSOR STREQUAL aarch64 AND CMAKE_C_COMPILER_ID STREQUAL GNU
   AND CMAKE_C_COMPILER_VERSION VERSION_LESS 13)
  add_compile_options(-fno-builtin-fmax -fno-builtin-fmin -fno-builtin-fmaxf -fno-builtin-fminf)
endif()
if(CW_WERROR)
  add_compile_options(-Werror)
endif()
if(CW_SANITIZE)
  add_compile_options(-fsanitize=${CW_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer
                      -O2 -g1 -UNDEBUG)
  add_link_options(-fsanitize=${CW_SANITIZE})
endif()

include_directories(include src .)
