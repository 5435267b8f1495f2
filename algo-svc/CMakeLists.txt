sensorhub_sources(sources lib)
add_library(hub_algo_lib STATIC ${sources})
target_link_libraries(hub_algo_lib PUBLIC m)
# Nothing in the mathematics reads errno, and without it a square root is one instruction.
target_compile_options(hub_algo_lib PRIVATE -fno-math-errno)

sensorhub_sources(sources host)
add_library(hub_algo_host STATIC ${sources})
target_link_libraries(hub_algo_host PUBLIC hub_algo_lib hub_runtime)

sensorhub_sources(sources process)
add_library(hub_algo_offline STATIC ${sources})
target_link_libraries(hub_algo_offline PUBLIC hub_algo_lib hub_recording)
sensorhub_program(sensorhub-process SOURCES process/main.c LIBRARIES hub_algo_offline hub_service)

# A folder is a service. Its algorithms register themselves, so they are linked as objects.
foreach(family step smd fusion)
  sensorhub_sources(sources ${family})
  if(NOT sources)
    continue()
  endif()
  add_library(hub_algo_${family} OBJECT ${sources})
  target_link_libraries(hub_algo_${family} PUBLIC hub_algo_lib)
  target_compile_options(hub_algo_${family} PRIVATE -fno-math-errno)
  target_link_libraries(sensorhub-process PRIVATE hub_algo_${family})
  sensorhub_program(sensorhub-algo-${family} SOURCES host/main.c
                    LIBRARIES hub_algo_${family} hub_algo_host)
  target_compile_definitions(sensorhub-algo-${family} PRIVATE ALGO_SERVICE="algo-${family}")
endforeach()
