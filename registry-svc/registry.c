#include "registry-svc/registry.h"

#include <errno.h>

#include "bus/base/log.h"
#include "registry-svc/edits.h"
#include "registry-svc/store.h"

static void report_progress(const struct registry *registry)
{
    if (registry->source.progress)
        registry->source.progress(registry->source.context);
}

static int load(struct registry *registry, struct error *error)
{
    struct items stored = {0};
    int result = store_load(registry->database.text, &stored, error);

    if (result == -EBADMSG)
        result = store_set_aside(registry->database.text, error);
    if (result < 0) {
        registry->disk_trouble = *error;
        return result;
    }
    items_replace(&registry->items, &stored);
    registry->was_loaded = true;
    return 0;
}

static int save(struct registry *registry, const struct items *items, struct error *error)
{
    const char *path = registry->database.text;
    int result;

    if (!registry->was_loaded)
        return error_set(error, -EIO, "%s; mend that, then run 'sensorhub registry reload'",
                         registry->disk_trouble.text);
    report_progress(registry);
    if ((result = path_create_dir(HUB_DIR_STATE, error)) == 0)
        result = store_save(path, items, error);
    /* Everything is still in memory, so damage found now loses nothing. */
    if (result == -EBADMSG && (result = store_set_aside(path, error)) == 0)
        result = store_save(path, items, error);
    report_progress(registry);
    registry->disk_trouble = result < 0 ? *error : (struct error){""};
    return result;
}

static void log_notes(const struct registry *registry)
{
    struct notes notes = {0};

    registry_collect_notes(registry, &notes);
    for (size_t i = 0; i < notes.count; i++) {
        if (notes.at[i].severity == SEVERITY_ERROR)
            log_error("%s", notes.at[i].text);
        else if (notes.at[i].severity == SEVERITY_WARNING)
            log_warning("%s", notes.at[i].text);
        else
            log_info("%s", notes.at[i].text);
    }
    notes_clear(&notes);
}

int registry_reload(struct registry *registry, struct error *error)
{
    struct config config = {0};
    struct notes notes = {0};
    struct error ignored;
    int result = config_read(&config, &registry->source, &notes, error);

    if (result == 0 && !registry->was_loaded && load(registry, error) == -EPROTONOSUPPORT)
        result = -EPROTONOSUPPORT;
    if (result == 0)
        result = edits_import(&registry->items, &config, &notes, error);
    config_clear(&config);
    if (result < 0) {
        notes_clear(&notes);
        return result;
    }
    notes_clear(&registry->import_notes);
    registry->import_notes = notes;
    /* The files are the record of an import, so it holds even if it cannot be saved. */
    save(registry, &registry->items, &ignored);
    log_notes(registry);
    return 0;
}

int registry_open(struct registry *registry, struct error *error)
{
    int result = path_in(&registry->database, HUB_DIR_STATE, REGISTRY_DATABASE_NAME, "", error);

    return result < 0 ? result : registry_reload(registry, error);
}

void registry_close(struct registry *registry)
{
    items_clear(&registry->items);
    notes_clear(&registry->import_notes);
}

int registry_commit(struct registry *registry, const struct items *next, struct error *error)
{
    int result = save(registry, next, error);

    if (result >= 0) {
        items_clear(&registry->items);
        items_add_all(&registry->items, next);
    }
    return result;
}

void registry_collect_notes(const struct registry *registry, struct notes *notes)
{
    const struct notes *imported = &registry->import_notes;

    if (registry->disk_trouble.text[0])
        notes_add(notes, SEVERITY_ERROR, "%s: %s",
                  registry->was_loaded
                      ? "nothing can be saved"
                      : "serving the config files alone, without stored calibration",
                  registry->disk_trouble.text);
    store_note_set_aside(registry->database.text, notes);
    for (size_t i = 0; i < imported->count; i++)
        notes_add(notes, imported->at[i].severity, "%s", imported->at[i].text);
    edits_note_conflicts(&registry->items, notes);
}
