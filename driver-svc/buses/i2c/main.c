#include "driver-svc/buses/linux/adapter.h"

int main(int argc, char **argv)
{
    return adapter_main(&i2c_adapter, argc, argv);
}
