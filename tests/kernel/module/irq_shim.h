/* irq_sim.c is meant to be built in, and uses a function that modules are not given. */
#include <linux/irq.h>

#define irq_to_desc(number) irq_data_to_desc(irq_get_irq_data(number))
