pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
sensorhub_sources(sources .)
sensorhub_program(sensorhub SOURCES main.c ${sources}
                  LIBRARIES hub_client hub_recording hub_algo_lib PkgConfig::JANSSON)
