pkg_check_modules(PROTOBUF_C REQUIRED IMPORTED_TARGET GLOBAL libprotobuf-c)
find_program(PROTOC_C protoc-c REQUIRED)

file(GLOB definitions CONFIGURE_DEPENDS *.proto)
set(generated_dir ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated_dir})
foreach(definition ${definitions})
  get_filename_component(name ${definition} NAME_WE)
  list(APPEND generated ${generated_dir}/${name}.pb-c.c ${generated_dir}/${name}.pb-c.h)
endforeach()
add_custom_command(
  OUTPUT ${generated}
  COMMAND ${PROTOC_C} -I${CMAKE_CURRENT_SOURCE_DIR} --c_out=${generated_dir} ${definitions}
  DEPENDS ${definitions})

sensorhub_sources(sources .)
add_library(hub_proto STATIC ${generated} ${sources})
target_include_directories(hub_proto SYSTEM PUBLIC ${generated_dir})
target_link_libraries(hub_proto PUBLIC PkgConfig::PROTOBUF_C m)
install(FILES ${definitions} DESTINATION ${CMAKE_INSTALL_DATADIR}/sensorhub/proto)
