cw_test(formats)
cw_test(sorter)
cw_test(recorder THREADED)

# Stands in for both of PicoQuant's libraries.
add_library(harp_stand_in MODULE harp_stand_in.c)
set_target_properties(harp_stand_in PROPERTIES C_VISIBILITY_PRESET default)
target_compile_options(harp_stand_in PRIVATE -Wno-missing-prototypes)

pkg_check_modules(UMOCKDEV IMPORTED_TARGET umockdev-1.0)
if(UMOCKDEV_FOUND AND TARGET PkgConfig::USB)
  # It is test apparatus, and GLib's threads would only trouble the sanitizers.
  add_executable(timetag_emulator timetag_emulator.c)
  target_link_libraries(timetag_emulator PRIVATE PkgConfig::UMOCKDEV)
  target_compile_options(timetag_emulator PRIVATE -fno-sanitize=all)
  target_link_options(timetag_emulator PRIVATE -fno-sanitize=all)
endif()
