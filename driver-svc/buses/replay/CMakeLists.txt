sensorhub_sources(sources .)
sensorhub_program(sensorhub-driver-replay SOURCES main.c ${sources}
                  LIBRARIES hub_runtime hub_recording)
