#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gateway/config/boards.h"
#include "gateway/config/readers.h"
#include "registry-svc/config/folder.h"
#include "services/runtime/service.h"

static const char usage[] =
    "Usage: sensorhub config check DIR [OPTION]...\n"
    "Reads a folder of SEE config files as the hub would, and says what is wrong or unused.\n"
    "The exit status is 2 if there is an error.\n"
    "\n" FILTER_USAGE "  --strict        count warnings as errors\n"
    "  --json          print the notes as JSON\n";

static const char *const severity_names[SEVERITY_COUNT] = {"info", "warning", "error"};

struct check {
    struct config_source source;
    bool strict, json;
};

static void parse_arguments(struct check *check, int argc, char **argv)
{
    static const struct option options[] = {{"strict", no_argument, NULL, 'S'},
                                            {"json", no_argument, NULL, 'j'},
                                            {"help", no_argument, NULL, 'h'},
                                            FILTER_OPTIONS,
                                            {0}};

    for (int option; (option = getopt_long(argc, argv, ":h", options, NULL)) != -1;) {
        if (option == 'h') {
            fputs(usage, stdout);
            exit(EXIT_SUCCESS);
        }
        if (option == '?' || option == ':')
            service_usage_error("'%s' %s", argv[optind - 1],
                                option == '?' ? "is not an option" : "needs a value");
        else if (option == 'S')
            check->strict = true;
        else if (option == 'j')
            check->json = true;
        else
            filter_add_option(&check->source.filter, option, optarg);
    }
    if (argc - optind != 2 || strcmp(argv[optind], "check") != 0)
        service_usage_error("the command is 'sensorhub config check DIR'");
    check->source.folder = argv[optind + 1];
}

/* Also notes where only the order of file names decides, which an author may not have meant. */
static void select_in_force(const struct items *all, struct items *in_force, struct notes *notes)
{
    for (size_t i = 0, end = 0; i < all->count;) {
        const struct item *winner = items_next_in_force(all, &end);

        for (; i < end; i++) {
            struct item *item = all->at[i];

            if (item == winner)
                items_add(in_force, item_share(item));
            else if (item->ver == winner->ver && strcmp(item->value, winner->value) != 0)
                notes_add(notes, SEVERITY_INFO,
                          "%s: %s %s: '%.60s' hides '%.60s' of %s, at the same ver", winner->source,
                          item->group, item->name, winner->value, item->value, item->source);
        }
    }
}

static void print_notes(const struct notes *notes, bool as_json)
{
    json_t *list = json_array(), *root = json_pack("{so}", "notes", list);

    for (int severity = SEVERITY_ERROR; severity >= 0; severity--) {
        for (size_t i = 0; i < notes->count; i++) {
            const char *name = severity_names[severity], *text = notes->at[i].text;

            if ((int)notes->at[i].severity != severity)
                continue;
            if (as_json)
                json_array_append_new(list, json_pack("{ss ss}", "severity", name, "text", text));
            else
                printf("%s: %s\n", name, text);
        }
    }
    if (as_json) {
        json_dumpf(root, stdout, JSON_INDENT(2));
        putchar('\n');
    } else {
        printf("errors: %zu, warnings: %zu\n", notes->count_of[SEVERITY_ERROR],
               notes->count_of[SEVERITY_WARNING]);
    }
    json_decref(root);
}

int main(int argc, char **argv)
{
    struct check check = {0};
    struct config config = {0};
    struct items in_force = {0};
    struct notes notes = {0};
    struct error error;
    bool is_bad;

    parse_arguments(&check, argc, argv);
    if (config_read(&config, &check.source, &notes, &error) < 0) {
        fprintf(stderr, "sensorhub: %s\n", error.text);
        return EXIT_USAGE;
    }
    select_in_force(&config.items, &in_force, &notes);
    check_boards(&in_force, &notes);
    check_readers(&in_force, &notes);
    print_notes(&notes, check.json);
    is_bad = notes.count_of[SEVERITY_ERROR] || (check.strict && notes.count_of[SEVERITY_WARNING]);
    notes_clear(&notes);
    items_clear(&in_force);
    config_clear(&config);
    if (fflush(stdout) != 0) {
        fprintf(stderr, "sensorhub: cannot write the output: %m\n");
        return EXIT_FAILURE;
    }
    return is_bad ? EXIT_USAGE : EXIT_SUCCESS;
}
