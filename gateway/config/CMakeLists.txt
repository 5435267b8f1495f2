# It links the drivers' and the algorithms' own tables, so what it knows of them cannot go stale.
sensorhub_sources(sources .)
sensorhub_program(sensorhub-config SOURCES main.c ${sources}
                  LIBRARIES hub_config hub_chips hub_algo_step hub_algo_smd
                            hub_algo_fusion)
