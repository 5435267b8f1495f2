find_package(Threads REQUIRED)
sensorhub_sources(sources .)
add_library(sensors_hal MODULE ${sources})
target_link_libraries(sensors_hal PRIVATE hub_client Threads::Threads)
# Never unloaded: callers keep pointers into the sensor list.
target_link_options(sensors_hal PRIVATE -Wl,--exclude-libs,ALL -Wl,-z,nodelete)
set_target_properties(sensors_hal PROPERTIES PREFIX "" OUTPUT_NAME sensors.sensorhub)
install(TARGETS sensors_hal LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR})
