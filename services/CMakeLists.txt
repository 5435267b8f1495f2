# The supervisor needs only these two files, and so stays free of ZeroMQ.
add_library(hub_service STATIC runtime/service.c runtime/service_record.c)
target_link_libraries(hub_service PUBLIC hub_base)

sensorhub_sources(sources runtime)
list(FILTER sources EXCLUDE REGEX "/service(_record)?\\.c$")
add_library(hub_runtime STATIC ${sources})
target_link_libraries(hub_runtime PUBLIC hub_service hub_bus hub_proto)

sensorhub_sources(sources suid)
sensorhub_program(sensorhub-suid SOURCES suid/main.c ${sources} LIBRARIES hub_runtime)

add_subdirectory(recording)

sensorhub_sources(sources supervisor)
sensorhub_program(sensorhub-supervisor SOURCES supervisor/main.c ${sources}
                  LIBRARIES hub_service)
