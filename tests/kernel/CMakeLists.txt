# For the compiler's warnings and clang-tidy. run.sh builds the guest's copies without sanitizers.
add_library(kernel_test_programs OBJECT board.c hid_imu.c)
