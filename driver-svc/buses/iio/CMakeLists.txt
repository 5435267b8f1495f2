option(SENSORHUB_IIO "Build the driver for the kernel's IIO devices (needs libiio 0.x)" ON)

# These need neither libiio nor a device.
sensorhub_sources(sources formats)
add_library(hub_iio_formats STATIC ${sources})
target_link_libraries(hub_iio_formats PUBLIC hub_base m)

if(SENSORHUB_IIO)
  pkg_check_modules(IIO IMPORTED_TARGET libiio<1)
endif()
if(SENSORHUB_IIO AND IIO_FOUND)
  find_package(Threads REQUIRED)
  sensorhub_sources(sources .)
  sensorhub_program(sensorhub-driver-iio SOURCES main.c ${sources}
                    LIBRARIES hub_iio_formats hub_runtime PkgConfig::IIO Threads::Threads)
elseif(SENSORHUB_IIO)
  message(WARNING "libiio 0.x was not found: building without sensorhub-driver-iio")
endif()
