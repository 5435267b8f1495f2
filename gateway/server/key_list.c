#include "gateway/server/key_list.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define MAX_FILE_BYTES (1 << 20)
#define BLANKS " \t"
#define UTF8_BOM "\xEF\xBB\xBF"

/* NULL, or what is wrong with the line. */
static const char *add_line(struct key_list *list, char *line)
{
    char *rest = NULL, *digits = strtok_r(line, BLANKS, &rest),
         *right = strtok_r(NULL, BLANKS, &rest);
    struct key_grant grant = {.may_change = right && strcasecmp(right, "change") == 0};

    if (!digits || *digits == '#')
        return NULL;
    if (!curve_key_parse(digits, strlen(digits), &grant.key))
        return "a line must start with a public key of 64 hexadecimal digits";
    if (!grant.may_change && (!right || strcasecmp(right, "read") != 0))
        return "the key must be followed by 'read' or 'change'";
    if (key_list_find(list, &grant.key))
        return "that key is listed already";
    if (list->count == KEY_LIST_MAX_KEYS)
        return "the list may have 4096 keys";
    rest += strspn(rest, BLANKS);
    text_copy(grant.name, sizeof(grant.name), *rest ? rest : "remote");
    if (powerof2(list->count))
        list->grants = must_realloc(list->grants, 2 * list->count, sizeof(*list->grants));
    list->grants[list->count++] = grant;
    return NULL;
}

static int parse(struct key_list *list, char *text, struct error *error)
{
    int result = 0;

    if (strncmp(text, UTF8_BOM, strlen(UTF8_BOM)) == 0)
        text += strlen(UTF8_BOM);
    for (unsigned number = 1; *text; number++) {
        char *line = text, *end = text + strcspn(text, "\r\n");
        const char *fault;

        text = end + (strncmp(end, "\r\n", 2) == 0 ? 2 : *end != '\0');
        *end = '\0';
        if ((fault = add_line(list, line)) && result == 0)
            result = error_set(error, -EINVAL, "%s:%u: %s", list->path, number, fault);
    }
    return result;
}

static bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_ino == b->st_ino && a->st_size == b->st_size &&
           a->st_ctim.tv_sec == b->st_ctim.tv_sec && a->st_ctim.tv_nsec == b->st_ctim.tv_nsec;
}

int key_list_refresh(struct key_list *list, struct error *error)
{
    FILE *file = fopen(list->path, "re");
    struct stat status;
    int result = 0;

    if (!file || fstat(fileno(file), &status) < 0) {
        result = error_set(error, -errno, "cannot read %s: %m", list->path);
        key_list_clear(list);
    } else if (!same_file(&status, &list->loaded_from)) {
        char *text = must_calloc(MAX_FILE_BYTES + 2, 1);
        size_t size = fread(text, 1, MAX_FILE_BYTES + 1, file);

        key_list_clear(list);
        list->loaded_from = status;
        if (ferror(file) || size > MAX_FILE_BYTES || strlen(text) != size)
            result =
                error_set(error, -EINVAL, "%s must be UTF-8 text of at most 1 MiB", list->path);
        else
            result = parse(list, text, error);
        free(text);
    }
    if (file)
        fclose(file);
    return result;
}

const struct key_grant *key_list_find(const struct key_list *list, const struct curve_key *key)
{
    for (size_t i = 0; i < list->count; i++)
        if (memcmp(list->grants[i].key.bytes, key->bytes, CURVE_KEY_BYTES) == 0)
            return &list->grants[i];
    return NULL;
}

void key_list_clear(struct key_list *list)
{
    free(list->grants);
    list->grants = NULL;
    list->count = 0;
    list->loaded_from = (struct stat){0};
}
