cmake_minimum_required(VERSION 3.21)
project(sensorhub VERSION 1.0.0 LANGUAGES C DESCRIPTION "A sensor hub for Linux gateways")

option(SENSORHUB_TESTS "Build the tests and benchmarks" OFF)
option(SENSORHUB_WERROR "Treat warnings as errors" OFF)
set(SENSORHUB_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")

include(GNUInstallDirs)
find_package(PkgConfig REQUIRED)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_FLAGS_RELEASE "-O2")
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_BUILD_RPATH_USE_ORIGIN ON)

add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64 SENSORHUB_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wshadow -Wvla -Wformat=2 -Wstrict-prototypes
                    -Wmissing-prototypes -ffunction-sections -fdata-sections
                    -fstack-protector-strong)
add_link_options(-Wl,--gc-sections -Wl,--as-needed -Wl,-z,relro)
include_directories(${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR}/include)
if(SENSORHUB_WERROR)
  add_compile_options(-Werror)
endif()
if(SENSORHUB_SANITIZE)
  add_compile_options(-fsanitize=${SENSORHUB_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${SENSORHUB_SANITIZE})
endif()

# Sets VARIABLE to the C files of the given folders, leaving out main.c.
function(sensorhub_sources variable)
  list(TRANSFORM ARGN APPEND /*.c)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  list(FILTER sources EXCLUDE REGEX "/main\\.c$")
  set(${variable} ${sources} PARENT_SCOPE)
endfunction()

# sensorhub_program(NAME SOURCES ... LIBRARIES ...): a program that is installed.
function(sensorhub_program name)
  cmake_parse_arguments(PROGRAM "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(${name} ${PROGRAM_SOURCES})
  target_link_libraries(${name} PRIVATE ${PROGRAM_LIBRARIES})
  install(TARGETS ${name})
endfunction()

# Puts headers in build/include and installs them.
function(sensorhub_public_headers)
  foreach(header ${ARGN})
    get_filename_component(name ${header} NAME)
    configure_file(${header} ${PROJECT_BINARY_DIR}/include/${name} COPYONLY)
  endforeach()
  install(FILES ${ARGN} TYPE INCLUDE)
endfunction()

foreach(folder proto bus services registry-svc driver-svc algo-svc gateway deploy)
  add_subdirectory(${folder})
endforeach()
if(SENSORHUB_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
