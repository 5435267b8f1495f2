# Sets VARIABLE to the C files of FOLDER and a made one with TABLE, which lists NAME_SUFFIX for each
# file NAME.c. So a new chip or model is a new file and nothing else.
function(sensorhub_table variable folder header type suffix table)
  sensorhub_sources(files ${folder})
  foreach(file ${files})
    get_filename_component(name ${file} NAME_WE)
    list(APPEND symbols ${name}_${suffix})
    string(APPEND entries "&${name}_${suffix}, ")
  endforeach()
  list(JOIN symbols ", " declarations)
  configure_file(table.c.in ${table}.c @ONLY)
  set(${variable} ${files} ${CMAKE_CURRENT_BINARY_DIR}/${table}.c PARENT_SCOPE)
endfunction()

sensorhub_sources(sources framework)
sensorhub_table(chips chips driver-svc/framework/chip.h chip_family family chip_families)
add_library(hub_chips STATIC ${sources} ${chips})
target_link_libraries(hub_chips PUBLIC hub_base m)

sensorhub_table(models sim/models driver-svc/sim/model.h model_type model model_types)
add_library(hub_models STATIC sim/model.c ${models})
target_link_libraries(hub_models PUBLIC hub_base m)

add_library(hub_sim STATIC sim/model_bus.c sim/world.c)
target_link_libraries(hub_sim PUBLIC hub_chips hub_models)

sensorhub_sources(sources host)
add_library(hub_chip_host STATIC ${sources})
target_link_libraries(hub_chip_host PUBLIC hub_chips hub_runtime)

sensorhub_sources(sources sim/service)
sensorhub_program(sensorhub-driver-sim SOURCES sim/service/main.c ${sources}
                  LIBRARIES hub_chip_host hub_sim)

sensorhub_sources(sources buses/linux)
add_library(hub_kernel_buses STATIC ${sources})
target_link_libraries(hub_kernel_buses PUBLIC hub_chip_host)
foreach(name i2c spi finder)
  sensorhub_program(sensorhub-driver-${name} SOURCES buses/${name}/main.c
                    LIBRARIES hub_kernel_buses)
endforeach()

foreach(folder buses/replay buses/iio)
  if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/CMakeLists.txt)
    add_subdirectory(${folder})
  endif()
endforeach()
