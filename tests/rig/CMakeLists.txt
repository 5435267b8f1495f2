add_library(hub_rig STATIC rig.c ../../driver-svc/sim/model_bus.c)
target_link_libraries(hub_rig PUBLIC hub_chips hub_models)
