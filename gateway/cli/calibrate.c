#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "gateway/cli/calibrate_run.h"
#include "gateway/cli/output.h"
#include "gateway/cli/registry_client.h"

#define STANDARD_GRAVITY 9.80665f
#define MAX_ITEMS 24 /* a bias and a matrix, of both the factory and the learned calibration */
#define GROUP_SIZE 320

static const char usage[] =
    "Usage: sensorhub calibrate accel|gyro|mag [OPTION]...\n"
    "Guides you through a calibration and stores it. A bad run changes nothing.\n"
    "The sensor may also be a type and a place (accel:1), a SUID or a name.\n"
    "\n"
    "  accel            lay it level and still: finds the bias\n"
    "  gyro             leave it still: finds the bias\n"
    "  mag              turn it about all axes: finds hard and soft iron\n"
    "\n"
    "  --positions 1|6  accel on all six sides finds the scales too, and needs nothing level\n"
    "  --gravity G      local gravity in m/s^2 (9.80665)\n"
    "  --timeout S      give up after this long (20; six positions 300; mag 60)\n"
    "  --ignore-mag     gyro: do not take a changing magnetic field for motion\n"
    "  --dry-run        measure and print, but store nothing\n"
    "  --reset          go back to no calibration\n"
    "  --json           print the result as JSON\n";

struct job {
    struct calibration_plan plan;
    bool dry_run, reset, json;
};

/* In the registry's terms: calibrated = matrix * (scaled sample - bias). */
struct stored_form {
    float bias[3], matrix[9];
};

struct write {
    size_t count;
    ShRegistryItem items[MAX_ITEMS], *pointers[MAX_ITEMS];
    struct {
        char group[GROUP_SIZE], value[FLOAT_TEXT_SIZE];
    } texts[MAX_ITEMS];
};

static void parse_options(struct job *job, int argc, char **argv)
{
    static const struct option options[] = {
        {"positions", required_argument, NULL, 'p'},
        {"gravity", required_argument, NULL, 'g'},
        {"timeout", required_argument, NULL, 't'},
        {"ignore-mag", no_argument, NULL, 'm'},
        {"dry-run", no_argument, NULL, 'n'},
        {"reset", no_argument, NULL, 'r'},
        {"json", no_argument, NULL, 'j'},
        {0},
    };

    for (int option; (option = cli_next_option(argc, argv, "", options, usage)) != -1;) {
        if (option == 'p' && strcmp(optarg, "1") != 0 && strcmp(optarg, "6") != 0)
            cli_usage_error("--positions must be 1 or 6, not '%s'", optarg);
        else if (option == 'p')
            job->plan.six_positions = *optarg == '6';
        else if (option == 'g')
            job->plan.gravity = (float)cli_option_number("--gravity", 9.7, 9.9, "m/s^2");
        else if (option == 't')
            job->plan.timeout_s = cli_option_number("--timeout", 4, 3600, "s");
        job->plan.ignore_mag |= option == 'm';
        job->dry_run |= option == 'n';
        job->reset |= option == 'r';
        job->json |= option == 'j';
    }
    if (job->reset && job->dry_run)
        cli_usage_error("choose either --reset or --dry-run");
    cli_expect_operands(argc, argv, 1, 1, "a sensor: accel, gyro or mag");
}

static int read_correction(struct sensorhub *hub, const struct sensorhub_sensor *sensor,
                           struct sensorhub_correction *correction)
{
    struct sensorhub_status *status;
    bool found = false;

    *correction = (struct sensorhub_correction){.matrix = {1, 0, 0, 0, 1, 0, 0, 0, 1}};
    if (!*sensor->settings_group)
        return EXIT_SUCCESS;
    if (!(status = sensorhub_read_status(hub)))
        return cli_fail_from_library();
    for (size_t i = 0; i < status->sensor_count && !found; i++) {
        const struct sensorhub_sensor_status *each = status->sensors[i];

        if ((found = each->correction && strcmp(each->sensor->suid_text, sensor->suid_text) == 0))
            *correction = *each->correction;
    }
    sensorhub_status_free(status);
    return found
               ? EXIT_SUCCESS
               : cli_fail(EXIT_FAILURE, "%s did not report its calibration; see 'sensorhub status'",
                          sensor->service);
}

static bool are_equal(const float *a, const float *b, size_t count)
{
    while (count && a[count - 1] == b[count - 1])
        count--;
    return count == 0;
}

static bool has_same_factory_part(const struct sensorhub_correction *a,
                                  const struct sensorhub_correction *b)
{
    return are_equal(a->mounting, b->mounting, 9) && are_equal(a->scale, b->scale, 3) &&
           are_equal(a->bias, b->bias, 3) && are_equal(a->matrix, b->matrix, 9);
}

/* The fit was made on readings that had been through the old matrix. */
static struct stored_form combine(const struct fit *fit, const struct mat3 *old_matrix)
{
    const struct mat3 product = {mat3_apply_transposed(old_matrix, fit->matrix.x),
                                 mat3_apply_transposed(old_matrix, fit->matrix.y),
                                 mat3_apply_transposed(old_matrix, fit->matrix.z)};
    struct stored_form form;

    vec3_store(mat3_solve(old_matrix, fit->offset), form.bias);
    mat3_store(&product, form.matrix);
    return form;
}

static void add_item(struct write *write, const char *group, const char *kind, const char *part,
                     const char *name, float value)
{
    size_t index = write->count++;
    ShRegistryItem *item = write->pointers[index] = &write->items[index];

    sh_registry_item__init(item);
    snprintf(item->group = write->texts[index].group, GROUP_SIZE, "%s.%s.%s", group, kind, part);
    item->name = (char *)name;
    item->type = "flt";
    item->value = (char *)float_text(value, write->texts[index].value);
}

static void add_form(struct write *write, const char *group, const char *kind,
                     const struct stored_form *form, bool with_matrix)
{
    static const char *const axes[] = {"x", "y", "z"};
    static const char *const cells[] = {"0_0", "0_1", "0_2", "1_0", "1_1",
                                        "1_2", "2_0", "2_1", "2_2"};

    for (size_t i = 0; i < ARRAY_SIZE(axes); i++)
        add_item(write, group, kind, "bias", axes[i], form->bias[i]);
    for (size_t i = 0; with_matrix && i < ARRAY_SIZE(cells); i++)
        add_item(write, group, kind, "corr_mat", cells[i], form->matrix[i]);
}

/* What was learned on top of the old calibration is wrong on top of the new. */
static int store(struct sensorhub *hub, const char *group, const struct stored_form *form,
                 bool with_matrix)
{
    static const struct stored_form neutral = {.matrix = {1, 0, 0, 0, 1, 0, 0, 0, 1}};
    ShRegistryWriteReq request = SH_REGISTRY_WRITE_REQ__INIT;
    struct write write = {0};

    add_form(&write, group, "fac_cal", form, with_matrix);
    add_form(&write, group, "dyn_cal", &neutral, true);
    request.items = write.pointers;
    request.n_items = write.count;
    return registry_ask(hub, REGISTRY_MSG(WRITE_REQ), &request, NULL);
}

static void print_json(const struct job *job, const struct calibration_result *result,
                       const struct stored_form *form)
{
    const struct sensorhub_sensor *sensor = job->plan.sensor;
    json_t *root = json_pack("{ss so ss so so so so sb}", "type", sensor->type, "group",
                             json_text(sensor->settings_group), "unit", sensor->unit, "bias",
                             json_floats(form->bias, 3), "matrix", json_floats(form->matrix, 9),
                             "error_before", json_float(result->error_before), "error_after",
                             json_float(result->error_after), "stored", !job->dry_run);

    if (result->coverage > 0) {
        json_object_set_new(root, "coverage", json_float(result->coverage));
        json_object_set_new(root, "field", json_float(result->field_ut));
    }
    json_print(root);
}

static void print_text(const struct job *job, const struct calibration_result *result,
                       const struct stored_form *form)
{
    const char *unit = job->plan.sensor->unit;

    printf("bias          %9.5f %9.5f %9.5f %s\n", form->bias[0], form->bias[1], form->bias[2],
           unit);
    for (size_t row = 0; result->has_matrix && row < 3; row++)
        printf("%-13s %9.5f %9.5f %9.5f\n", row ? "" : "matrix", form->matrix[3 * row],
               form->matrix[3 * row + 1], form->matrix[3 * row + 2]);
    if (result->coverage > 0)
        printf("field         %9.1f %s\ncoverage      %9.0f %%\n", result->field_ut, unit,
               100 * result->coverage);
    printf("error before  %9.5f %s\nerror after   %9.5f %s\n", result->error_before, unit,
           result->error_after, unit);
    if (job->dry_run)
        fputs("Nothing was stored.\n", stderr);
    else
        fprintf(stderr, "Stored in %s.fac_cal, and in force now.\n",
                job->plan.sensor->settings_group);
}

static int calibrate(struct sensorhub *hub, struct job *job)
{
    const struct sensorhub_sensor *sensor = job->plan.sensor;
    struct sensorhub_correction before, after;
    struct calibration_result result;
    struct stored_form form;
    struct mat3 old_matrix;
    struct error error;
    int status = EXIT_SUCCESS;

    /* An empty write finds a missing right or registry before the user has done the work. */
    if (!job->dry_run)
        status = registry_ask(hub, REGISTRY_MSG(WRITE_REQ), NULL, NULL);
    if (status || (status = read_correction(hub, sensor, &before)))
        return status;
    old_matrix = mat3_from(before.matrix);
    job->plan.old_offset = mat3_apply(&old_matrix, vec3_from(before.bias));
    cli_catch_interrupts();
    if (calibration_run(hub, &job->plan, &result, &error) < 0)
        return cli_fail(EXIT_FAILURE, "not calibrated, and nothing was changed: %s", error.text);
    if ((status = read_correction(hub, sensor, &after)))
        return status;
    if (!has_same_factory_part(&before, &after))
        return cli_fail(EXIT_FAILURE, "not calibrated: someone changed the mounting or calibration "
                                      "during the run");
    form = combine(&result.fit, &old_matrix);
    if (!job->dry_run && (status = store(hub, sensor->settings_group, &form, result.has_matrix)))
        return status;
    (job->json ? print_json : print_text)(job, &result, &form);
    return EXIT_SUCCESS;
}

static int start(struct sensorhub *hub, struct job *job)
{
    struct calibration_plan *plan = &job->plan;
    const char *type = plan->sensor->type;
    bool is_accel = strcmp(type, "accel") == 0, is_mag = strcmp(type, "mag") == 0;

    if (!is_accel && !is_mag && strcmp(type, "gyro") != 0)
        return cli_fail(EXIT_USAGE, "only accel, gyro and mag can be calibrated, not %s", type);
    if (plan->six_positions && !is_accel)
        return cli_fail(EXIT_USAGE, "--positions goes with accel");
    if (!*plan->sensor->settings_group && !job->dry_run)
        return cli_fail(EXIT_FAILURE, "%s has no stored calibration; --dry-run measures it",
                        plan->sensor->name);
    if (job->reset)
        return sensorhub_call(hub, plan->sensor->suid, MSG_CAL_RESET, NULL, 0, NULL, NULL) < 0
                   ? cli_fail_from_library()
                   : EXIT_SUCCESS;
    if (plan->timeout_s == 0)
        plan->timeout_s = plan->six_positions ? 300 : is_mag ? 60 : 20;
    return calibrate(hub, job);
}

static int command_calibrate(int argc, char **argv)
{
    struct job job = {.plan.gravity = STANDARD_GRAVITY};
    struct sensorhub_sensor *sensor;
    struct sensorhub *hub;
    int status;

    parse_options(&job, argc, argv);
    if (!(hub = cli_connect()))
        return EXIT_FAILURE;
    if ((job.plan.sensor = sensor = cli_find(hub, argv[optind], !job.reset, &status)))
        status = start(hub, &job);
    sensorhub_sensor_free(sensor);
    sensorhub_close(hub);
    return status;
}

CLI_COMMAND("calibrate", command_calibrate, "measure and store a sensor's calibration")
