sensorhub_sources(sources .)
add_library(hub_gateway STATIC ${sources})
target_link_libraries(hub_gateway PUBLIC hub_runtime)
sensorhub_program(sensorhub-gateway SOURCES main.c LIBRARIES hub_gateway)
