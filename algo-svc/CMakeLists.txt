sensorhub_sources(sources lib)
add_library(hub_algo_lib STATIC ${sources})
target_link_libraries(hub_algo_lib PUBLIC m)
# Nothing in the mathematics reads errno, and without it a square root is one instruction.
target_compile_options(hub_algo_lib PRIVATE -fno-math-errno)

# A folder is a service. Its algorithms register themselves, so they are linked as objects.
foreach(family step smd fusion)
  sensorhub_sources(sources ${family})
  if(NOT sources)
    continue()
  endif()
  add_library(hub_algo_${family} OBJECT ${sources})
  target_link_libraries(hub_algo_${family} PUBLIC hub_algo_lib)
endforeach()
