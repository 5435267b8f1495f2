option(SENSORHUB_MQTT "Build the MQTT bridge, if libmosquitto is there" ON)
pkg_check_modules(MOSQUITTO IMPORTED_TARGET libmosquitto>=2.0)
if(NOT SENSORHUB_MQTT OR NOT MOSQUITTO_FOUND)
  message(STATUS "Building without the MQTT bridge")
  return()
endif()

pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
sensorhub_sources(sources .)
sensorhub_program(sensorhub-mqtt SOURCES main.c ${sources}
                  LIBRARIES hub_client hub_service PkgConfig::MOSQUITTO PkgConfig::JANSSON)
