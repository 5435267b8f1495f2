// links: hub_base
#include "tests/unit/unit.h"

#include "bus/base/idmap.h"

#define KEY_COUNT 300

static void agrees_with_an_array_under_random_changes(void **state)
{
    static int cells[KEY_COUNT];
    bool present[KEY_COUNT] = {false};
    struct idmap map = {0};
    uint64_t seed = 1;

    (void)state;
    for (int round = 0; round < 3000; round++) {
        uint64_t changed = unit_random(&seed) % KEY_COUNT;
        size_t count = 0;

        present[changed] = unit_random(&seed) % 2;
        if (present[changed])
            idmap_put(&map, changed << 40, &cells[changed]);
        else
            idmap_remove(&map, changed << 40);
        for (uint64_t key = 0; key < KEY_COUNT; key++) {
            assert_ptr_equal(idmap_get(&map, key << 40), present[key] ? &cells[key] : NULL);
            count += present[key];
        }
        assert_int_equal(map.count, count);
    }
    idmap_clear(&map);
}

UNIT_MAIN(cmocka_unit_test(agrees_with_an_array_under_random_changes))
