cw_test(message_text USES PkgConfig::JANSSON)
