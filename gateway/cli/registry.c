#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "gateway/cli/output.h"
#include "gateway/cli/registry_client.h"
#include "gateway/cli/registry_files.h"
#include "gateway/cli/suggest.h"

static const char usage[] =
    "Usage: sensorhub registry ACTION [ARGUMENT]...\n"
    "Reads and changes settings and calibration. A change takes effect at once.\n"
    "\n"
    "  list [GROUP] [--all] [--json]   each value and its source; --all adds those outranked\n"
    "  get GROUP ITEM                  the bare value\n"
    "  set [--type int|flt|str] GROUP ITEM VALUE [ITEM VALUE]...\n"
    "                                  store all of these, or none\n"
    "  unset GROUP [ITEM]              forget what was written at run time\n"
    "  reload [--json]                 import the config folder again\n"
    "  status [--json]                 refused files, conflicts and trouble with the database\n"
    "  export [GROUP] [-o FILE]        the values in force, as a SEE config file\n"
    "  backup FILE, restore FILE       everything, with its sources; '-' is a standard stream\n";

struct invocation {
    struct sensorhub *hub;
    char **operands;
    int operand_count;
    bool json, all_sources;
    const char *type, *output_path;
};

static const char *group_or_everything(const struct invocation *invocation)
{
    return invocation->operand_count ? invocation->operands[0] : "";
}

/* A number is printed as it is stored: through a double it would gain or lose digits. */
static void print_items_as_json(const json_t *items)
{
    const char *key;
    json_t *item, *value;
    size_t index;

    putchar('[');
    json_array_foreach (items, index, item) {
        bool is_number = strcmp(member_text(item, "type"), "str") != 0;
        const char *separator = index ? ",\n  {" : "\n  {";

        json_object_foreach (item, key, value) {
            printf("%s\"%s\": ", separator, key);
            if (is_number && strcmp(key, "value") == 0)
                fputs(json_string_value(value), stdout);
            else
                json_dumpf(value, stdout, JSON_ENCODE_ANY);
            separator = ", ";
        }
        putchar('}');
    }
    puts(index ? "\n]" : "]");
}

static void print_items_as_table(const json_t *items)
{
    struct table table = {0};
    json_t *item;
    size_t index;

    table_start(&table, (const char *[]){"GROUP", "ITEM", "TYPE", "VALUE", "VER", "SOURCE", NULL});
    json_array_foreach (items, index, item) {
        const char *source = member_text(item, "source");

        table_add(&table, TONE_PLAIN, "%s", member_text(item, "group"));
        table_add(&table, TONE_PLAIN, "%s", member_text(item, "item"));
        table_add(&table, TONE_PLAIN, "%s", member_text(item, "type"));
        table_add(&table, TONE_PLAIN, "%s", member_text(item, "value"));
        table_add(&table, TONE_PLAIN, "%" JSON_INTEGER_FORMAT,
                  json_integer_value(json_object_get(item, "ver")));
        table_add(&table, strcmp(source, "runtime") == 0 ? TONE_GOOD : TONE_PLAIN, "%s", source);
    }
    table_print(&table);
}

static int list(const struct invocation *invocation)
{
    const char *group = group_or_everything(invocation);
    struct registry_answer answer;
    int status = registry_read(
        invocation->hub, group, NULL,
        invocation->all_sources ? REGISTRY_VIEW(ALL_SOURCES) : REGISTRY_VIEW(IN_FORCE), &answer);

    if (status == EXIT_SUCCESS && invocation->json)
        print_items_as_json(answer.items);
    else if (status == EXIT_SUCCESS && *group && json_array_size(answer.items) == 0)
        status = cli_fail(EXIT_FAILURE, "the registry has no group '%s'", group);
    else if (status == EXIT_SUCCESS)
        print_items_as_table(answer.items);
    registry_answer_clear(&answer);
    return status;
}

static int explain_absence(struct sensorhub *hub, const char *group, const char *name)
{
    struct suggestion other_group = {.typed = group}, other_name = {.typed = name};
    struct registry_answer answer;
    bool has_group = false;
    const char *best;
    json_t *item;
    size_t index;

    registry_read(hub, "", NULL, REGISTRY_VIEW(IN_FORCE), &answer);
    json_array_foreach (answer.items, index, item) {
        suggestion_consider(&other_group, member_text(item, "group"));
        if (strcmp(member_text(item, "group"), group) == 0) {
            suggestion_consider(&other_name, member_text(item, "item"));
            has_group = true;
        }
    }
    best = has_group ? other_name.best : other_group.best;
    cli_fail(EXIT_FAILURE, "the registry has no item '%s' in group '%s'%s%s%s", name, group,
             best ? "; did you mean '" : "", best ? best : "", best ? "'?" : "");
    registry_answer_clear(&answer);
    return EXIT_FAILURE;
}

static int get(const struct invocation *invocation)
{
    const char *group = invocation->operands[0], *name = invocation->operands[1];
    struct registry_answer answer;
    int status = registry_read(invocation->hub, group, name, REGISTRY_VIEW(IN_FORCE), &answer);

    if (status == EXIT_SUCCESS && json_array_size(answer.items))
        puts(member_text(json_array_get(answer.items, 0), "value"));
    else if (status == EXIT_SUCCESS)
        status = explain_absence(invocation->hub, group, name);
    registry_answer_clear(&answer);
    return status;
}

static int set(const struct invocation *invocation)
{
    ShRegistryWriteReq request = SH_REGISTRY_WRITE_REQ__INIT;
    size_t count = (size_t)invocation->operand_count / 2;
    ShRegistryItem *items = must_calloc(count, sizeof(*items));
    int status;

    request.items = must_calloc(count, sizeof(*request.items));
    request.n_items = count;
    for (size_t i = 0; i < count; i++) {
        sh_registry_item__init(request.items[i] = &items[i]);
        items[i].group = invocation->operands[0];
        items[i].name = invocation->operands[2 * i + 1];
        items[i].value = invocation->operands[2 * i + 2];
        items[i].type = (char *)invocation->type;
    }
    status = registry_ask(invocation->hub, REGISTRY_MSG(WRITE_REQ), &request, NULL);
    free(request.items);
    free(items);
    return status;
}

static int unset(const struct invocation *invocation)
{
    ShRegistryWriteReq request = SH_REGISTRY_WRITE_REQ__INIT;
    ShRegistryItem item = SH_REGISTRY_ITEM__INIT, *items[] = {&item};
    struct registry_answer answer;
    bool was_written = false;
    json_t *each;
    size_t index;
    int status;

    item.group = invocation->operands[0];
    item.name = invocation->operand_count == 2 ? invocation->operands[1] : NULL;
    request.items = items;
    request.n_items = item.name != NULL;
    request.unset_groups = &item.group;
    request.n_unset_groups = item.name == NULL;
    status =
        registry_read(invocation->hub, item.group, item.name, REGISTRY_VIEW(IN_FORCE), &answer);
    json_array_foreach (answer.items, index, each)
        was_written |= strcmp(member_text(each, "source"), "runtime") == 0;
    registry_answer_clear(&answer);
    if (status == EXIT_SUCCESS && !was_written)
        fprintf(stderr, "Nothing there was written at run time.\n");
    return status ? status : registry_ask(invocation->hub, REGISTRY_MSG(WRITE_REQ), &request, NULL);
}

/* Gives `error_status` if a note is an error. */
static int print_notes(const struct invocation *invocation, struct registry_answer *answer,
                       FILE *to, int error_status)
{
    int status = EXIT_SUCCESS;
    json_t *note;
    size_t index;

    json_array_foreach (answer->notes, index, note) {
        if (strcmp(member_text(note, "severity"), "error") == 0)
            status = error_status;
        if (!invocation->json)
            fprintf(to, "%s: %s\n", member_text(note, "severity"), member_text(note, "text"));
    }
    if (invocation->json)
        json_print(json_pack("{sO}", "notes", answer->notes));
    else if (index == 0)
        fputs("The hub has no config folder, and nothing to report.\n", to);
    return status;
}

static int reload(const struct invocation *invocation)
{
    struct registry_answer answer;
    int status = registry_ask(invocation->hub, REGISTRY_MSG(RELOAD_REQ), NULL, &answer);

    if (status == EXIT_SUCCESS)
        status = print_notes(invocation, &answer, stderr, EXIT_USAGE);
    registry_answer_clear(&answer);
    return status;
}

static int show_status(const struct invocation *invocation)
{
    struct registry_answer answer;
    int status = registry_read(invocation->hub, "", NULL, REGISTRY_VIEW(NOTES), &answer);

    if (status == EXIT_SUCCESS)
        status = print_notes(invocation, &answer, stdout, EXIT_FAILURE);
    registry_answer_clear(&answer);
    return status;
}

static int export(const struct invocation *invocation)
{
    return registry_export(invocation->hub, group_or_everything(invocation),
                           invocation->output_path);
}

static int backup(const struct invocation *invocation)
{
    return registry_backup(invocation->hub, invocation->operands[0]);
}

static int restore(const struct invocation *invocation)
{
    return registry_restore(invocation->hub, invocation->operands[0]);
}

static const struct action {
    const char *name;
    int (*run)(const struct invocation *invocation);
    const char *option_letters;
    int min_operands, max_operands;
    const char *operand_names;
} actions[] = {
    {"list", list, "aj", 0, 1, ""},
    {"get", get, "", 2, 2, "GROUP ITEM"},
    {"set", set, "t", 3, INT_MAX, "GROUP ITEM VALUE"},
    {"unset", unset, "", 1, 2, "GROUP"},
    {"reload", reload, "j", 0, 0, ""},
    {"status", show_status, "j", 0, 0, ""},
    {"export", export, "o", 0, 1, ""},
    {"backup", backup, "", 1, 1, "FILE"},
    {"restore", restore, "", 1, 1, "FILE"},
};

static const struct action *find_action(int argc, char **argv)
{
    struct suggestion suggestion = {.typed = argc > 1 ? argv[1] : ""};

    for (size_t i = 0; i < ARRAY_SIZE(actions); i++) {
        if (strcmp(suggestion.typed, actions[i].name) == 0)
            return &actions[i];
        suggestion_consider(&suggestion, actions[i].name);
    }
    cli_next_option(argc, argv, "", (const struct option[]){{0}}, usage);
    cli_expect_operands(argc, argv, 1, INT_MAX, "an action, such as list");
    if (suggestion.best)
        cli_usage_error("registry has no action '%s'; did you mean '%s'?", argv[1],
                        suggestion.best);
    cli_usage_error("registry has no action '%s'", argv[1]);
}

/* What follows the group of `set` are items and values, such as -0.5 and -x, and never options. */
static void parse_arguments(const struct action *action, struct invocation *invocation, int argc,
                            char **argv)
{
    static const struct option options[] = {
        {"all", no_argument, NULL, 'a'},
        {"json", no_argument, NULL, 'j'},
        {"type", required_argument, NULL, 't'},
        {"output", required_argument, NULL, 'o'},
        {0},
    };
    int option_end = action->run == set ? 1 : argc;

    while (option_end < argc && argv[option_end][0] == '-')
        option_end += strcmp(argv[option_end], "--type") == 0 && option_end + 1 < argc ? 2 : 1;
    for (int option; (option = cli_next_option(option_end, argv, "o:", options, usage)) != -1;) {
        if (!strchr(action->option_letters, option))
            cli_usage_error("that option does not go with 'registry %s'", action->name);
        invocation->all_sources |= option == 'a';
        invocation->json |= option == 'j';
        if (option == 't')
            invocation->type = optarg;
        else if (option == 'o')
            invocation->output_path = optarg;
    }
    if (action->run == set && argc - optind == 4 && strcmp(argv[argc - 2], "--") == 0) {
        argv[argc - 2] = argv[argc - 1];
        argc--;
    }
    if (action->run == set && argc - optind >= 5 && strcmp(argv[argc - 2], "--type") == 0) {
        invocation->type = argv[argc - 1];
        argc -= 2;
    }
    cli_expect_operands(argc, argv, action->min_operands, action->max_operands,
                        action->operand_names);
    invocation->operands = argv + optind;
    invocation->operand_count = argc - optind;
    if (action->run == set && invocation->operand_count % 2 == 0)
        cli_usage_error("the item '%s' has no value", argv[argc - 1]);
}

static int run_registry(int argc, char **argv)
{
    const struct action *action = find_action(argc, argv);
    struct invocation invocation = {.output_path = "-"};
    int status;

    parse_arguments(action, &invocation, argc - 1, argv + 1);
    if (!(invocation.hub = cli_connect()))
        return EXIT_FAILURE;
    status = action->run(&invocation);
    sensorhub_close(invocation.hub);
    return status;
}

CLI_COMMAND("registry", run_registry, "read and change settings and calibration")
