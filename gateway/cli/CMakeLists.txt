pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
sensorhub_sources(sources .)
sensorhub_program(sensorhub SOURCES main.c ${sources}
                  LIBRARIES hub_client hub_recording PkgConfig::JANSSON)
