#include "registry-svc/config/file.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "registry-svc/config/lenient_json.h"

struct reader {
    const char *file;
    struct items *items;
    struct notes *notes;
    struct error *error;
};

/* A member of an object; `key` is NULL if there is none. */
struct member {
    const char *key;
    json_t *value;
};

static int refuse(const struct reader *reader, const char *key, const char *format, ...)
    PRINTF_LIKE(3);

static int refuse(const struct reader *reader, const char *key, const char *format, ...)
{
    struct error cause;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause.text, sizeof(cause.text), format, arguments);
    va_end(arguments);
    return error_set(reader->error, -EINVAL, "%s:%d: %s", reader->file, key_line(key), cause.text);
}

static struct member find_member(json_t *object, const char *name)
{
    struct member member;

    json_object_foreach (object, member.key, member.value)
        if (strcasecmp(key_name(member.key), name) == 0)
            return member;
    return (struct member){0};
}

static bool has_text(json_t *object, const char *name)
{
    return json_string_value(find_member(object, name).value) != NULL;
}

static bool holds_an_item(json_t *object)
{
    struct member member;

    if (has_text(object, "data") && (has_text(object, "type") || has_text(object, "ver")))
        return true;
    json_object_foreach (object, member.key, member.value)
        if (holds_an_item(member.value))
            return true;
    return false;
}

static bool is_filter(const char *key)
{
    return strcmp(key_name(key), "config") == 0;
}

static bool is_see_format(json_t *root)
{
    struct member member;

    json_object_foreach (root, member.key, member.value) {
        if (holds_an_item(member.value) || has_text(member.value, "owner"))
            return true;
        if (is_filter(member.key) && (find_member(member.value, "hw_platform").key ||
                                      find_member(member.value, "soc_id").key))
            return true;
    }
    return json_is_object(root) && json_object_size(root) == 0;
}

/* JSON has no comments, so people write them as members. */
static bool is_remark(struct member member)
{
    const char *name = key_name(member.key);

    return !json_is_object(member.value) &&
           (strspn(name, "_$#/") || strcasecmp(name, "owner") == 0 ||
            strcasecmp(name, "comment") == 0 || strcasecmp(name, "description") == 0);
}

/* 1 if the board passes, 0 if not, or an error. */
static int apply_filter(const struct reader *reader, struct member config,
                        const struct filter *filter)
{
    struct member list;
    bool passes = true;

    if (!json_is_object(config.value))
        return refuse(reader, config.key, "'config' must be an object of lists");
    json_object_foreach (config.value, list.key, list.value) {
        const char *value = filter_value(filter, key_name(list.key));
        bool is_list = json_is_array(list.value), found = false;

        for (size_t i = 0; value && i < (is_list ? json_array_size(list.value) : 1); i++) {
            json_t *listed = is_list ? json_array_get(list.value, i) : list.value;

            if (!json_is_string(listed))
                return refuse(reader, list.key, "'%s' must be a list of strings",
                              key_name(list.key));
            found |= filter_value_matches(value, json_string_value(listed));
        }
        passes &= !value || found;
    }
    return passes;
}

enum field {
    FIELD_TYPE,
    FIELD_VER,
    FIELD_DATA,
    FIELD_COUNT
};

static int collect_fields(const struct reader *reader, struct member item,
                          struct member fields[FIELD_COUNT])
{
    static const char *const names[FIELD_COUNT] = {"type", "ver", "data"};
    struct member member;

    json_object_foreach (item.value, member.key, member.value) {
        size_t i = 0;

        while (i < FIELD_COUNT && strcasecmp(key_name(member.key), names[i]) != 0)
            i++;
        if (i == FIELD_COUNT && json_is_object(member.value))
            return refuse(reader, member.key, "'%s' is inside the item '%s': is a '}' missing?",
                          key_name(member.key), key_name(item.key));
        if (i == FIELD_COUNT && !is_remark(member))
            notes_add(reader->notes, SEVERITY_WARNING,
                      "%s:%d: '%s' is ignored: an item has type, ver and data", reader->file,
                      key_line(member.key), key_name(member.key));
        if (i == FIELD_COUNT)
            continue;
        if (!json_is_string(member.value))
            return refuse(reader, member.key, "the %s of '%s' must be a string or a number",
                          names[i], key_name(item.key));
        if (fields[i].key && !json_equal(fields[i].value, member.value))
            return refuse(reader, member.key, "'%s' has two different values for %s",
                          key_name(item.key), names[i]);
        fields[i] = member;
    }
    return 0;
}

static int read_item(const struct reader *reader, const char *group, struct member item)
{
    struct member fields[FIELD_COUNT] = {0};
    const char *name = key_name(item.key), *type_name, *ver_text, *data;
    enum value_type type;
    struct value value;
    struct error cause;
    int64_t ver = 0;

    if (collect_fields(reader, item, fields) < 0)
        return -EINVAL;
    type_name = json_string_value(fields[FIELD_TYPE].value);
    ver_text = json_string_value(fields[FIELD_VER].value);
    data = json_string_value(fields[FIELD_DATA].value);
    if (type_name && strcmp(type_name, "grp") == 0)
        return 0; /* how a phone's stored registry mentions a subgroup */
    if (value_check_names(group, name, &cause) < 0)
        return refuse(reader, item.key, "%s", cause.text);
    if (!data)
        return refuse(reader, item.key, "'%s' has no data", name);
    if (!type_name)
        type = value_type_guess(data);
    else if (!value_type_parse(type_name, &type))
        return refuse(reader, fields[FIELD_TYPE].key,
                      "the type of '%s' is '%.40s', not int, flt or str", name, type_name);
    if (ver_text && (!value_parse_integer(ver_text, &ver) || ver < 0))
        return refuse(reader, fields[FIELD_VER].key,
                      "the ver of '%s' is '%.40s', not a whole number from 0 up", name, ver_text);
    if (value_parse(&value, type, data, &cause) < 0)
        return refuse(reader, fields[FIELD_DATA].key, "'%s': %s", name, cause.text);
    items_add(reader->items, item_new(group, name, &value, ver, reader->file));
    if (items_check_size(reader->items, NULL, &cause) < 0)
        return refuse(reader, item.key, "%s", cause.text);
    return 0;
}

/* An item has no owner and no objects inside. */
static bool is_subgroup_without_dot(json_t *object)
{
    struct member member;

    json_object_foreach (object, member.key, member.value)
        if (!json_is_object(member.value) && !is_remark(member))
            return false;
    return json_object_size(object) > 0;
}

static int read_group(const struct reader *reader, const char *parent, struct member group)
{
    const char *own_name = key_name(group.key);
    char name[NAME_MAX_BYTES + 1];
    struct member member;

    if (!json_is_object(group.value))
        return refuse(reader, group.key, "the group '%s' must be an object", own_name);
    if (snprintf(name, sizeof(name), "%s%s%s", parent, *parent && *own_name != '.' ? "." : "",
                 own_name) > NAME_MAX_BYTES)
        return refuse(reader, group.key, "the name of a group may have %d bytes", NAME_MAX_BYTES);
    json_object_foreach (group.value, member.key, member.value) {
        const char *key = key_name(member.key);
        int result;

        if (is_remark(member))
            continue;
        if (*key == '.') {
            result = read_group(reader, name, member);
        } else if (!json_is_object(member.value)) {
            result =
                refuse(reader, member.key, "'%s' must be an object with type, ver and data", key);
        } else if (is_subgroup_without_dot(member.value)) {
            notes_add(reader->notes, SEVERITY_WARNING, "%s:%d: '%s' is read as the subgroup '.%s'",
                      reader->file, key_line(member.key), key, key);
            result = read_group(reader, name, member);
        } else {
            result = read_item(reader, name, member);
        }
        if (result < 0)
            return result;
    }
    return 0;
}

static void sort_and_note_repeats(const struct reader *reader)
{
    struct items as_written = {0};

    items_add_all(&as_written, reader->items);
    items_sort(reader->items);
    for (size_t i = 0; as_written.count != reader->items->count && i < as_written.count; i++) {
        const struct item *item = as_written.at[i];
        const struct item *kept = items_in_force(reader->items, item->group, item->name);

        if (strcmp(kept->value, item->value) != 0)
            notes_add(reader->notes, SEVERITY_WARNING,
                      "%s: %s %s is given twice; '%.60s' is used and '%.60s' is not", reader->file,
                      item->group, item->name, kept->value, item->value);
    }
    items_clear(&as_written);
}

static enum config_outcome read_root(const struct reader *reader, json_t *root,
                                     const struct filter *filter)
{
    struct member member;

    if (!is_see_format(root))
        return CONFIG_FOREIGN;
    json_object_foreach (root, member.key, member.value) {
        int passes = is_filter(member.key) ? apply_filter(reader, member, filter) : 1;

        if (passes <= 0)
            return passes < 0 ? CONFIG_REFUSED : CONFIG_FILTERED_OUT;
    }
    json_object_foreach (root, member.key, member.value) {
        if (is_filter(member.key) || is_remark(member))
            continue;
        if (*key_name(member.key) == '.')
            notes_add(reader->notes, SEVERITY_WARNING,
                      "%s:%d: '%s' is outside any group, so that is its full name", reader->file,
                      key_line(member.key), key_name(member.key));
        if (read_group(reader, "", member) < 0)
            return CONFIG_REFUSED;
    }
    sort_and_note_repeats(reader);
    return CONFIG_LOADED;
}

enum config_outcome config_file_parse(const char *file, const uint8_t *bytes, size_t size,
                                      const struct filter *filter, struct items *items,
                                      struct notes *notes, struct error *error)
{
    struct notes remarks = {0};
    json_t *root = lenient_json_parse(file, bytes, size, &remarks, error);
    enum config_outcome outcome =
        root ? read_root(&(struct reader){file, items, &remarks, error}, root, filter)
             : CONFIG_REFUSED;

    for (size_t i = 0; outcome == CONFIG_LOADED && i < remarks.count; i++)
        notes_add(notes, remarks.at[i].severity, "%s", remarks.at[i].text);
    if (outcome != CONFIG_LOADED)
        items_clear(items);
    notes_clear(&remarks);
    json_decref(root);
    return outcome;
}
