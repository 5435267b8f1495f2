pkg_check_modules(ZMQ REQUIRED IMPORTED_TARGET GLOBAL libzmq)

sensorhub_sources(sources base)
add_library(hub_base STATIC ${sources})
target_link_libraries(hub_base PUBLIC m)

sensorhub_sources(sources .)
add_library(hub_bus STATIC ${sources})
target_link_libraries(hub_bus PUBLIC hub_base PRIVATE PkgConfig::ZMQ)
