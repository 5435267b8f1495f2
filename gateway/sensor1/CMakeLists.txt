file(GLOB headers CONFIGURE_DEPENDS include/*.h)
sensorhub_public_headers(${headers})

find_package(Threads REQUIRED)
sensorhub_sources(sources .)
add_library(hub_sensor1_objects OBJECT ${sources})
target_link_libraries(hub_sensor1_objects PUBLIC hub_client Threads::Threads)

# Never unloaded: a callback may still be running when its connection has been closed.
add_library(libsensor1 SHARED)
target_link_libraries(libsensor1 PRIVATE hub_sensor1_objects)
target_link_options(libsensor1 PRIVATE -Wl,--exclude-libs,ALL -Wl,-z,nodelete)
set_target_properties(libsensor1 PROPERTIES OUTPUT_NAME sensor1 VERSION ${PROJECT_VERSION}
                                            SOVERSION 1)
install(TARGETS libsensor1)
