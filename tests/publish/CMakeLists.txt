pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
cw_test(message_text USES PkgConfig::JANSSON)
