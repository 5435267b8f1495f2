#include "registry-svc/store.h"

#include <errno.h>
#include <sqlite3.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bus/base/log.h"
#include "bus/base/paths.h"

#define BUSY_TIMEOUT_MS 1000
#define MAX_SET_ASIDE 1000

/* Step n takes the schema from version n to n + 1. Released steps never change: add one. */
static const char *const migrations[] = {
    "CREATE TABLE item ("
    " group_name TEXT NOT NULL, name TEXT NOT NULL, source TEXT NOT NULL,"
    " type TEXT NOT NULL, value TEXT NOT NULL, ver INTEGER NOT NULL,"
    " PRIMARY KEY (group_name, name, source)) WITHOUT ROWID",
};

#define SCHEMA_VERSION ((int)ARRAY_SIZE(migrations))

struct store {
    const char *path;
    sqlite3 *db;
    struct error *error;
};

static int corrupt(const struct store *store, const char *cause)
{
    return error_set(store->error, -EBADMSG, "%s is corrupt: %s", store->path, cause);
}

static int fail(const struct store *store)
{
    int code = sqlite3_errcode(store->db), system_error = sqlite3_system_errno(store->db);

    /* Our SQL is fixed, so a plain error means that the tables are not ours. */
    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR)
        return corrupt(store, sqlite3_errmsg(store->db));
    if (code != SQLITE_IOERR && code != SQLITE_CANTOPEN)
        system_error = 0;
    /* SQLite's last try is to open it for reading, which hides why it could not be made. */
    if (code == SQLITE_CANTOPEN && system_error == ENOENT) {
        FILE *attempt = fopen(store->path, "ae");

        system_error = attempt ? 0 : errno;
        if (attempt)
            fclose(attempt);
    }
    return error_set(store->error, -EIO, "%s: %s%s%s", store->path, sqlite3_errmsg(store->db),
                     system_error ? ": " : "", system_error ? strerror(system_error) : "");
}

static int execute(const struct store *store, const char *sql)
{
    return sqlite3_exec(store->db, sql, NULL, NULL, NULL) == SQLITE_OK ? 0 : fail(store);
}

static int query_number(const struct store *store, const char *sql, int *number)
{
    sqlite3_stmt *query = NULL;
    int result = 0;

    if (sqlite3_prepare_v2(store->db, sql, -1, &query, NULL) == SQLITE_OK &&
        sqlite3_step(query) == SQLITE_ROW)
        *number = sqlite3_column_int(query, 0);
    else
        result = fail(store);
    sqlite3_finalize(query);
    return result;
}

/* Opens a transaction, and gives the schema's version. */
static int begin(struct store *store, int open_flags)
{
    int version = 0, table_count = 0, result;

    if (sqlite3_open_v2(store->path, &store->db, SQLITE_OPEN_READWRITE | open_flags, NULL))
        return fail(store);
    sqlite3_busy_timeout(store->db, BUSY_TIMEOUT_MS);
    /* EXTRA also syncs the folder once the journal is gone, which is the moment of commit. */
    if ((result = execute(store, "PRAGMA synchronous = EXTRA; PRAGMA cache_size = -256; BEGIN")) ||
        (result = query_number(store, "PRAGMA user_version", &version)))
        return result;
    if (version > SCHEMA_VERSION)
        return error_set(store->error, -EPROTONOSUPPORT,
                         "%s has schema version %d, from a newer sensorhub; this one knows version "
                         "%d and has left it untouched. Upgrade, or move the file away",
                         store->path, version, SCHEMA_VERSION);
    if ((result = query_number(store, "SELECT count(*) FROM sqlite_master", &table_count)) < 0)
        return result;
    return version < 0 || (version == 0 && table_count) ? corrupt(store, "it is not a registry")
                                                        : version;
}

static int migrate(const struct store *store, int version)
{
    char sql[48];
    int result = 0;

    for (; result == 0 && version < SCHEMA_VERSION; version++) {
        snprintf(sql, sizeof(sql), "PRAGMA user_version = %d", version + 1);
        if ((result = execute(store, migrations[version])) == 0)
            result = execute(store, sql);
    }
    return result;
}

static const char *column_text(sqlite3_stmt *query, int column)
{
    return (const char *)sqlite3_column_text(query, column);
}

static int read_items(const struct store *store, struct items *items)
{
    sqlite3_stmt *query = NULL;
    struct error cause;
    int result = 0, step = SQLITE_ERROR;

    if (sqlite3_prepare_v2(store->db, "SELECT group_name, name, type, value, ver, source FROM item",
                           -1, &query, NULL) == SQLITE_OK) {
        while (result == 0 && (step = sqlite3_step(query)) == SQLITE_ROW) {
            struct item *item =
                item_parse(column_text(query, 0), column_text(query, 1), column_text(query, 2),
                           column_text(query, 3), sqlite3_column_int64(query, 4),
                           column_text(query, 5), &cause);

            if (item)
                items_add(items, item);
            else
                result = corrupt(store, cause.text);
        }
    }
    if (result == 0 && step != SQLITE_DONE)
        result = fail(store);
    sqlite3_finalize(query);
    items_sort(items);
    return result;
}

static int load(struct store *store, struct items *items)
{
    int version = begin(store, 0), is_sound = 0, result;

    if (version <= 0)
        return version;
    result = query_number(store, "SELECT integrity_check = 'ok' FROM pragma_integrity_check(1)",
                          &is_sound);
    if (result < 0)
        return result;
    if (!is_sound)
        return corrupt(store, "it fails SQLite's integrity check");
    if ((result = migrate(store, version)) < 0 || (result = read_items(store, items)) < 0)
        return result;
    return execute(store, "COMMIT");
}

int store_load(const char *path, struct items *items, struct error *error)
{
    struct store store = {.path = path, .error = error};
    int result;

    if (access(path, F_OK) < 0 && (errno == ENOENT || errno == ENOTDIR))
        return 0;
    if ((result = load(&store, items)) < 0)
        items_clear(items);
    sqlite3_close(store.db);
    return result;
}

static int run_on_item(const struct store *store, sqlite3_stmt *statement, const struct item *item)
{
    const char *texts[] = {item->group, item->name, item->source, value_type_name(item->type),
                           item->value};
    int result;

    /* A statement ignores the values for which it has no place. */
    for (int i = 0; i < (int)ARRAY_SIZE(texts); i++)
        sqlite3_bind_text(statement, i + 1, texts[i], -1, SQLITE_STATIC);
    sqlite3_bind_int64(statement, ARRAY_SIZE(texts) + 1, item->ver);
    result = sqlite3_step(statement) == SQLITE_DONE ? 0 : fail(store);
    sqlite3_reset(statement);
    return result;
}

static int write_difference(const struct store *store, const struct items *old,
                            const struct items *new)
{
    sqlite3_stmt *put = NULL, *drop = NULL;
    int result = 0;

    if (sqlite3_prepare_v2(store->db,
                           "REPLACE INTO item (group_name, name, source, type, value, ver)"
                           " VALUES (?, ?, ?, ?, ?, ?)",
                           -1, &put, NULL) ||
        sqlite3_prepare_v2(store->db,
                           "DELETE FROM item WHERE group_name = ? AND name = ? AND source = ?", -1,
                           &drop, NULL))
        result = fail(store);
    for (size_t i = 0, k = 0; result == 0 && (i < old->count || k < new->count);) {
        int order = i == old->count   ? 1
                    : k == new->count ? -1
                                      : item_compare(old->at[i], new->at[k]);

        if (order < 0)
            result = run_on_item(store, drop, old->at[i]);
        else if (order > 0 || !item_has_same_content(old->at[i], new->at[k]))
            result = run_on_item(store, put, new->at[k]);
        i += order <= 0;
        k += order >= 0;
    }
    sqlite3_finalize(put);
    sqlite3_finalize(drop);
    return result;
}

int store_save(const char *path, const struct items *items, struct error *error)
{
    struct store store = {.path = path, .error = error};
    struct items stored = {0};
    int result = begin(&store, SQLITE_OPEN_CREATE);

    if (result >= 0 && (result = migrate(&store, result)) == 0 &&
        (result = read_items(&store, &stored)) == 0 &&
        (result = write_difference(&store, &stored, items)) == 0 &&
        (result = execute(&store, "COMMIT")) == 0)
        result = sqlite3_total_changes(store.db) > 0;
    items_clear(&stored);
    sqlite3_close(store.db);
    return result;
}

static bool find_set_aside(const char *path, int number, struct path *aside)
{
    struct stat status;

    snprintf(aside->text, sizeof(aside->text), "%s.corrupt-%d", path, number);
    return lstat(aside->text, &status) == 0;
}

int store_set_aside(const char *path, struct error *error)
{
    char journal[PATH_MAX + 16], journal_aside[PATH_MAX + 16];
    struct path aside;

    for (int number = 1; find_set_aside(path, number, &aside); number++)
        if (number == MAX_SET_ASIDE)
            return error_set(error, -EIO, "%s, and %d copies have been set aside already",
                             error->text, number);
    if (rename(path, aside.text) < 0)
        return error_set(error, -EIO, "%s, and cannot be set aside: %m", error->text);
    snprintf(journal, sizeof(journal), "%s-journal", path);
    snprintf(journal_aside, sizeof(journal_aside), "%s-journal", aside.text);
    rename(journal, journal_aside);
    log_error("%s; it is set aside as %s, and rebuilt", error->text, aside.text);
    return 0;
}

void store_note_set_aside(const char *path, struct notes *notes)
{
    struct path aside;

    for (int number = 1; number <= MAX_SET_ASIDE; number++)
        if (find_set_aside(path, number, &aside))
            notes_add(notes, SEVERITY_WARNING,
                      "a corrupt database was set aside as %s. Calibration may have gone with it: "
                      "restore a backup or calibrate again, then remove that file",
                      aside.text);
}
