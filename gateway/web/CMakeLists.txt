option(SENSORHUB_WEB "Build the live page and metrics, if libmicrohttpd and dygraphs are there" ON)
if(NOT SENSORHUB_WEB)
  return()
endif()
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
pkg_check_modules(MICROHTTPD IMPORTED_TARGET libmicrohttpd>=0.9.71)
find_file(DYGRAPH_JS dygraph.min.js PATHS /usr/share/javascript/dygraphs NO_CMAKE_FIND_ROOT_PATH)
if(NOT MICROHTTPD_FOUND OR NOT DYGRAPH_JS)
  message(WARNING "Building without 'sensorhub web': it needs libmicrohttpd and dygraphs")
  return()
endif()
find_package(Threads REQUIRED)

file(GLOB page page/*)
set_source_files_properties(assets.c PROPERTIES
  OBJECT_DEPENDS "${page};${DYGRAPH_JS}"
  COMPILE_DEFINITIONS "PAGE_DIR=\"${CMAKE_CURRENT_SOURCE_DIR}/page/\";DYGRAPH_JS=\"${DYGRAPH_JS}\"")
sensorhub_sources(sources .)
sensorhub_program(sensorhub-web SOURCES main.c ${sources}
                  LIBRARIES hub_client PkgConfig::MICROHTTPD PkgConfig::JANSSON Threads::Threads)
