// links: hub_config
#include "tests/unit/unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "registry-svc/config/file.h"

#define ITEM(type, data)                                                                           \
    "{\"g\": {\"i\": {\"type\": \"" type "\", \"ver\": \"0\", \"data\": " data "}}}"

static struct error error;

/* The items as "group name type value ver;", or the outcome. */
static const char *parse_bytes(const void *bytes, size_t size, const struct filter *filter)
{
    static char text[1024];
    struct items items = {0};
    struct notes notes = {0};
    enum config_outcome outcome =
        config_file_parse("f.json", bytes, size, filter, &items, &notes, &error);

    text[0] = '\0';
    for (size_t i = 0; i < items.count; i++)
        snprintf(text + strlen(text), sizeof(text) - strlen(text), "%s %s %s %s %d;",
                 items.at[i]->group, items.at[i]->name, value_type_name(items.at[i]->type),
                 items.at[i]->value, (int)items.at[i]->ver);
    items_clear(&items);
    notes_clear(&notes);
    return outcome == CONFIG_LOADED    ? text
           : outcome == CONFIG_REFUSED ? error.text
           : outcome == CONFIG_FOREIGN ? "foreign"
                                       : "filtered";
}

static const char *parse(const char *text)
{
    return parse_bytes(text, strlen(text), &(struct filter){0});
}

static void oddities_with_one_reading_load(void **state)
{
    static const char *const cases[][2] = {
        {ITEM("int", "\"0xFF8F8F8F\""), "g i int 4287598479 0;"},
        {ITEM("int", "0x10"), "g i int 16 0;"},
        {ITEM("int", "\"20.0\""), "g i int 20 0;"},
        {ITEM("int", "\"-7\""), "g i int -7 0;"},
        {ITEM("int", "\"010\""), "g i int 10 0;"},
        {ITEM("int", "9223372036854775807"), "g i int 9223372036854775807 0;"},
        {ITEM("flt", "\"25\""), "g i flt 25.0 0;"},
        {ITEM("flt", "\"0x1A\""), "g i flt 26.0 0;"},
        {ITEM("flt", "\" 0.50\""), "g i flt 0.5 0;"},
        {ITEM("float", "-1.5e-3"), "g i flt -0.0015 0;"},
        {ITEM("FLT", ".5"), "g i flt 0.5 0;"},
        {ITEM("string", "1.10"), "g i str 1.10 0;"},
        {ITEM("str", "\"a // b /* c */ # d,}\""), "g i str a // b /* c */ # d,} 0;"},
        {ITEM("str", "\"\""), "g i str  0;"},
        {ITEM("str", "'it\\'s \"\\u00e9\"'"), "g i str it's \"\xC3\xA9\" 0;"},
        {"\xEF\xBB\xBF" ITEM("int", "1"), "g i int 1 0;"},
        {"// a\r{g: /* b */ {i: {data: 1, type: 'int',},}, # c\r\n}", "g i int 1 0;"},
        {"{g: {i: {type: 'int', data: 1} k: {type: 'int', data: 2}}}", "g i int 1 0;g k int 2 0;"},
        {"{g: {'.a': {i: {ver: 1, data: 1}}}, g: {'.b': {i: {ver: 0, data: 2.5}}}}",
         "g.a i int 1 1;g.b i flt 2.5 0;"},
        {"{g: {i: {ver: 0, data: 1}, i: {ver: 0, data: 2}}}", "g i int 2 0;"},
        {"{g: {i: {ver: 1, data: 1}, i: {ver: 0, data: 2}}}", "g i int 1 1;"},
        {"{'g.a': {i: {ver: 0, data: 1}}, '.h': {i: {ver: 0, data: 2}}}",
         ".h i int 2 0;g.a i int 1 0;"},
        {"{g: {owner: {type: 'str', data: 'me'}, sub: {type: 'grp', data: ''}}}",
         "g owner str me 0;"},
        {"{config: {}, g: {owner: 'x', _note: 'hello'}}", ""},
        {"// all of it commented out\n", ""},
        {"{name: 'app', config: {port: 80}, list: [1, 2,]}", "foreign"},
        {"[1, 2]", "foreign"},
    };

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
        assert_string_equal(parse(cases[i][0]), cases[i][1]);
}

static void refusals_name_line_and_cause(void **state)
{
    static const char *const cases[][2] = {
        {"", "f.json:1: the file is empty"},
        {"{config: {\nsoc_id: [\"1\", \"2, \"3\"]}}", "f.json:2: a quote"},
        {"{g: {\r\n\r\n\"i: 1}}", "f.json:3: a string is not closed"},
        {"{g: {i: {type: 'int', data: 1}\n", "f.json:2: the file ends"},
        {"{g: {owner: 'x'}}\n}", "f.json:2: end of file expected"},
        {"{g: {owner: 'x'},,\n}", "f.json:1: string or '}' expected"},
        {"{\n/* g: {}}", "f.json:2: this comment is never closed"},
        {"{\n\xE2\x80\x9Cg\xE2\x80\x9D: {}}", "f.json:2: a character that is not ASCII"},
        {"\n" ITEM("str", "\"\xB5T\""), "f.json:2: this is not UTF-8"},
        {"\n" ITEM("int", "\"20.5\""), "f.json:2: 'i': the type is int, and '20.5' is not a whole"},
        {ITEM("int", "\"\""), "f.json:1: 'i': the type is int"},
        {ITEM("int", "\"9223372036854775808\""), "f.json:1: 'i': the type is int"},
        {ITEM("flt", "\"0,5\""), "f.json:1: 'i': the type is flt, and '0,5' is not a number: use"},
        {ITEM("flt", "\"nan\""), "f.json:1: 'i': the type is flt"},
        {ITEM("flt", "1e999"), "f.json:1: 'i': the type is flt"},
        {ITEM("blob", "1"), "f.json:1: the type of 'i' is 'blob'"},
        {ITEM("int", "1, data: 2"), "f.json:1: 'i' has two different values for data"},
        {"{g: {owner: 'x',\ni: {type: 'int', data: [1]}}}", "f.json:2: the data of 'i' must be"},
        {"{g: {owner: 'x',\ni: {type: 'int'}}}", "f.json:2: 'i' has no data"},
        {"{g: {owner: 'x',\ni: 5}}", "f.json:2: 'i' must be an object"},
        {"{g: {i: {data: 1,\nver: -1}}}", "f.json:2: the ver of 'i'"},
        {"[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[", "f.json:1: brackets may nest 32 deep"},
    };

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        const char *result = parse(cases[i][0]);

        if (strncmp(result, cases[i][1], strlen(cases[i][1])) != 0)
            fail_msg("got \"%s\", not \"%s\"", result, cases[i][1]);
    }
}

static void wide_encodings_load_with_or_without_a_mark(void **state)
{
    static const char text[] = ITEM("str", "\"\xB5\""); /* Latin-1, so each byte is a code point */

    (void)state;
    for (size_t variant = 0; variant < 8; variant++) {
        size_t width = variant & 1 ? 4 : 2, count = 0;
        bool big_endian = variant & 2, has_mark = variant & 4;
        uint8_t bytes[4 * sizeof(text)];

        for (size_t i = has_mark ? 0 : 1; i < sizeof(text); i++)
            for (size_t k = 0; k < width; k++)
                bytes[count++] = (uint8_t)((i ? (uint8_t)text[i - 1] : 0xFEFFU) >>
                                           8 * (big_endian ? width - 1 - k : k));
        assert_string_equal(parse_bytes(bytes, count, &(struct filter){0}), "g i str \xC2\xB5 0;");
    }
}

static void only_supplied_filter_keys_exclude(void **state)
{
    static const char text[] = "{config: {hw_platform: ['MTP', 'QRD'], soc_id: [339], revision: "
                               "'2', version: ['0x40000:0xFFFF0000']}, g: {owner: 'x'}}";
    static const char *const cases[][3] = {
        {"hw_platform", "QRD", ""}, {"hw_platform", "qrd", "filtered"},
        {"soc_id", "339", ""},      {"soc_id", "33", "filtered"},
        {"revision", "2", ""},      {"revision", "3", "filtered"},
        {"version", "0x40007", ""}, {"version", "0x50000", "filtered"},
        {"panel", "any", ""},
    };

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
        assert_string_equal(
            parse_bytes(text, strlen(text), &(struct filter){1, {{cases[i][0], cases[i][1]}}}),
            cases[i][2]);
}

/* What an interrupted save leaves must never load as a smaller file. */
static void every_truncation_is_refused(void **state)
{
    static const char text[] =
        "{\"g\": {\"owner\": \"x\", \"i\": {\"type\": \"int\", \"data\": 12}}}";

    (void)state;
    for (size_t size = 0; size < strlen(text); size++)
        assert_ptr_equal(parse_bytes(text, size, &(struct filter){0}), error.text);
}

static void any_real_number_keeps_its_value(void **state)
{
    uint64_t seed = 1;

    (void)state;
    for (int i = 0; i < 2000; i++) {
        static struct value value;
        char text[64];

        snprintf(text, sizeof(text), "%.*fe%d", (int)(unit_random(&seed) % 18),
                 unit_uniform(&seed) - 0.5, (int)(unit_random(&seed) % 80) - 40);
        assert_int_equal(value_parse(&value, VALUE_FLT, text, &error), 0);
        assert_true(strtod(value.text, NULL) == strtod(text, NULL));
        assert_int_equal(value_type_guess(value.text), VALUE_FLT);
    }
}

UNIT_MAIN(cmocka_unit_test(oddities_with_one_reading_load),
          cmocka_unit_test(refusals_name_line_and_cause),
          cmocka_unit_test(wide_encodings_load_with_or_without_a_mark),
          cmocka_unit_test(only_supplied_filter_keys_exclude),
          cmocka_unit_test(every_truncation_is_refused),
          cmocka_unit_test(any_real_number_keeps_its_value))
