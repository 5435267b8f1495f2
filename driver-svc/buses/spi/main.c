#include "driver-svc/buses/linux/adapter.h"

int main(int argc, char **argv)
{
    return adapter_main(&spi_adapter, argc, argv);
}
