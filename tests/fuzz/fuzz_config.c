// links: hub_config
#include <stdlib.h>

#include "registry-svc/config/file.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct filter filter = {2, {{"soc_id", "1"}, {"platform_version", "0x40001"}}};
    struct items items = {0};
    struct notes notes = {0};
    struct error error = {""};

    if (config_file_parse("f.json", data, size, &filter, &items, &notes, &error) ==
            CONFIG_REFUSED &&
        (items.count || !error.text[0]))
        abort();
    /* What a file gives must come back from the database unchanged, or that would look corrupt. */
    for (size_t i = 0; i < items.count; i++) {
        const struct item *item = items.at[i];
        struct item *again = item_parse(item->group, item->name, value_type_name(item->type),
                                        item->value, item->ver, item->source, &error);

        if (!again || !item_has_same_content(item, again) ||
            (i && item_compare(items.at[i - 1], item) >= 0))
            abort();
        item_release(again);
    }
    items_clear(&items);
    notes_clear(&notes);
    return 0;
}
