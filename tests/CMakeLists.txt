pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

# Builds SOURCE as the program NAME in tests/. Its line "// links: TARGET..." names what it needs.
function(sensorhub_test_program name source)
  file(STRINGS ${source} libraries REGEX "^// links: " LIMIT_COUNT 1)
  string(REPLACE "// links: " "" libraries "${libraries}")
  separate_arguments(libraries)
  add_executable(${name} ${ARGN} ${source})
  target_link_libraries(${name} PRIVATE ${libraries} m)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
endfunction()

# unit/test_*.c are cmocka tests; programs/*.c are run by the system tests.
file(GLOB sources CONFIGURE_DEPENDS unit/test_*.c programs/*.c)
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  sensorhub_test_program(${name} ${source})
  target_link_libraries(${name} PRIVATE PkgConfig::CMOCKA)
  if(source MATCHES "/unit/[^/]*$")
    add_test(NAME ${name} COMMAND ${name})
  endif()
endforeach()

# These link only under the fuzz preset; elsewhere they are listed for clang-tidy's sake.
add_custom_target(fuzzers)
file(GLOB sources CONFIGURE_DEPENDS fuzz/fuzz_*.c)
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  sensorhub_test_program(${name} ${source} EXCLUDE_FROM_ALL)
  target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers ${name})
endforeach()

file(GLOB folders CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list_file ${folders})
  get_filename_component(folder ${list_file} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
