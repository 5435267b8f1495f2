sensorhub_public_headers(sensorhub.h)
sensorhub_sources(sources .)
add_library(hub_client_objects OBJECT ${sources})
target_link_libraries(hub_client_objects PUBLIC hub_proto hub_bus)

# For the suite's own programs and libraries, which also use the protocol's types.
add_library(hub_client STATIC)
target_link_libraries(hub_client PUBLIC hub_client_objects)

add_library(libsensorhub SHARED)
target_link_libraries(libsensorhub PRIVATE hub_client_objects)
target_link_options(libsensorhub PRIVATE -Wl,--exclude-libs,ALL)
set_target_properties(libsensorhub PROPERTIES OUTPUT_NAME sensorhub VERSION ${PROJECT_VERSION}
                                              SOVERSION 1)
install(TARGETS libsensorhub)
