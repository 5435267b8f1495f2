add_library(hub_rig STATIC rig.c)
target_link_libraries(hub_rig PUBLIC hub_sim)
