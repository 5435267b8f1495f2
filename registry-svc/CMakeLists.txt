pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET sqlite3)

sensorhub_sources(sources config)
add_library(hub_config STATIC ${sources})
target_link_libraries(hub_config PUBLIC hub_service PkgConfig::JANSSON)

sensorhub_sources(sources .)
add_library(hub_registry STATIC ${sources})
target_link_libraries(hub_registry PUBLIC hub_config hub_runtime PRIVATE PkgConfig::SQLITE)
sensorhub_program(sensorhub-registry SOURCES main.c LIBRARIES hub_registry)
