#include "gateway/mqtt/options.h"

#include <math.h>
#include <mosquitto.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "proto/wire.h"
#include "services/runtime/service.h"

#define PLAIN_PORT 1883
#define TLS_PORT 8883
#define MAX_PASSWORD_BYTES 8192 /* some brokers take a signed token */

static const char usage[] =
    "Usage: sensorhub mqtt --broker URL [OPTION]... SENSOR[@HZ]...\n"
    "Publishes sensors to an MQTT broker, under PREFIX/NAME/SENSOR/, until Ctrl-C.\n"
    "SENSOR is a type (accel), a type and a place (accel:1), a SUID or a name.\n"
    "\n"
    "  --broker URL          mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS\n"
    "  --name NAME           this hub's name in topics (the host name)\n"
    "  --prefix PREFIX       the first levels of each topic (sensorhub)\n"
    "  --format FORMAT       json (the default) or protobuf\n"
    "  --batch-ms MS         gather a continuous sensor's samples this long (1000)\n"
    "  --buffer-mb MB        keep this much while the broker is away (16)\n"
    "  --username USER       with --password-file FILE or SENSORHUB_MQTT_PASSWORD\n"
    "  --ca-file FILE        trust this authority instead of the system's\n"
    "  --cert-file FILE, --key-file FILE\n"
    "                        a client certificate\n"
    "  --home-assistant      announce the sensors to Home Assistant\n"
    "  --discovery-prefix P  the same, under another prefix than homeassistant\n";

static void parse_broker(struct options *options, const char *url)
{
    const char *scheme_end = strstr(url, "://"), *host = scheme_end ? scheme_end + 3 : url, *rest;
    size_t host_length;
    char port_text[8] = "";
    int64_t port;

    /* Not echoed, as it may hold a password. */
    if (strchr(host, '@'))
        service_usage_error("give credentials with --username and --password-file, not in the URL");
    options->tls = strncasecmp(url, "mqtts://", 8) == 0 || strncasecmp(url, "ssl://", 6) == 0;
    if (scheme_end && !options->tls && strncasecmp(url, "mqtt://", 7) != 0 &&
        strncasecmp(url, "tcp://", 6) != 0)
        service_usage_error("--broker must start with mqtt:// or mqtts://, not '%s'", url);
    if (*host == '[' && strchr(host, ']')) {
        host_length = strcspn(++host, "]");
        rest = host + host_length + 1;
    } else {
        host_length = strcspn(host, ":/");
        rest = host + host_length;
    }
    port = options->tls ? TLS_PORT : PLAIN_PORT;
    if (*rest == ':') {
        size_t length = strcspn(++rest, "/");

        text_copy(port_text, MIN(length + 1, sizeof(port_text)), rest);
        if (!parse_int64(port_text, 1, UINT16_MAX, &port))
            service_usage_error("the port in '%s' must be from 1 to 65535", url);
        rest += length;
    }
    if (!host_length || host_length > MQTT_MAX_NAME_BYTES || (*rest && strcmp(rest, "/") != 0))
        service_usage_error("--broker must look like mqtt://HOST:PORT, not '%s'", url);
    text_copy(options->host, host_length + 1, host);
    options->port = (int)port;
}

static const char *read_password(const char *path)
{
    static char text[MAX_PASSWORD_BYTES + 3];
    FILE *file = fopen(path, "re");
    char *password = text;

    if (!file || (!fgets(text, sizeof(text), file) && ferror(file)))
        service_usage_error("cannot read %s: %m", path);
    fclose(file);
    if (strncmp(password, "\xEF\xBB\xBF", 3) == 0)
        password += 3;
    password[strcspn(password, "\r\n")] = '\0';
    if (!*password || strlen(text) > MAX_PASSWORD_BYTES || (uint8_t)*password >= 0xFE)
        service_usage_error("the first line of %s must be a password in UTF-8, of at most %d bytes",
                            path, MAX_PASSWORD_BYTES);
    return password;
}

static const char *readable_file(const char *path)
{
    if (access(path, R_OK) < 0)
        service_usage_error("cannot read %s: %m", path);
    return path;
}

static double number_option(const char *option, double min, double max)
{
    double value = 0;

    if (!parse_double(optarg, min, max, &value))
        service_usage_error("%s must be from %g to %g, not '%s'", option, min, max, optarg);
    return value;
}

static const char *checked_name(const char *what, const char *name)
{
    if (!*name || strlen(name) > MQTT_MAX_NAME_BYTES)
        service_usage_error("%s must have from 1 to %d bytes", what, MQTT_MAX_NAME_BYTES);
    if (mosquitto_validate_utf8(name, (int)strlen(name)) != MOSQ_ERR_SUCCESS)
        service_usage_error("%s must be UTF-8 without control characters", what);
    return name;
}

static const char *checked_prefix(const char *option, char *prefix)
{
    size_t length = strlen(prefix);

    if (length && prefix[length - 1] == '/')
        prefix[length - 1] = '\0';
    if (strpbrk(prefix, "+#"))
        service_usage_error("%s cannot hold the wildcards + and #", option);
    return checked_name(option, prefix);
}

/* A name may hold an @ of its own, so only a number after the last one is a rate. */
static void add_sensor(struct options *options, char *operand)
{
    struct wanted_sensor wanted = {operand, 0};
    char *at = strrchr(operand, '@');

    if (at && parse_double(at + 1, -INFINITY, INFINITY, &wanted.rate_hz)) {
        if (wanted.rate_hz < WIRE_MIN_RATE_HZ || wanted.rate_hz > WIRE_MAX_RATE_HZ)
            service_usage_error("the rate in '%s' must be from %g to %g Hz", operand,
                                WIRE_MIN_RATE_HZ, WIRE_MAX_RATE_HZ);
        *at = '\0';
    }
    checked_name("a sensor's name", operand);
    for (size_t i = 0; i < options->sensor_count; i++)
        if (strcmp(options->sensors[i].which, operand) == 0)
            service_usage_error("'%s' is given twice", operand);
    if (options->sensor_count == MQTT_MAX_SENSORS)
        service_usage_error("a bridge may publish %d sensors", MQTT_MAX_SENSORS);
    options->sensors[options->sensor_count++] = wanted;
}

static void take_option(struct options *options, int option, const char *as_typed)
{
    switch (option) {
    case 'b':
        parse_broker(options, optarg);
        break;
    case 'n':
        options->hub_name = checked_name("--name", optarg);
        break;
    case 'p':
        options->prefix = checked_prefix("--prefix", optarg);
        break;
    case 'f':
        options->protobuf = strcmp(optarg, "protobuf") == 0;
        if (!options->protobuf && strcmp(optarg, "json") != 0)
            service_usage_error("--format must be json or protobuf, not '%s'", optarg);
        break;
    case 't':
        options->batch_ns = llround(number_option("--batch-ms", 0, 3.6e6) * NS_PER_MS);
        break;
    case 'm':
        options->buffer_bytes = (size_t)(number_option("--buffer-mb", 0.01, 1024) * (1 << 20));
        break;
    case 'u':
        options->username = optarg;
        break;
    case 'w':
        options->password = read_password(optarg);
        break;
    case 'A':
        options->ca_file = readable_file(optarg);
        break;
    case 'C':
        options->cert_file = readable_file(optarg);
        break;
    case 'K':
        options->key_file = readable_file(optarg);
        break;
    case 'a':
        if (!options->discovery_prefix)
            options->discovery_prefix = "homeassistant";
        break;
    case 'd':
        options->discovery_prefix = checked_prefix("--discovery-prefix", optarg);
        break;
    case 'h':
        fputs(usage, stdout);
        exit(EXIT_SUCCESS);
    case ':':
        service_usage_error("%s needs a value", as_typed);
    default:
        service_usage_error("unknown option '%s'", as_typed);
    }
}

void options_parse(struct options *options, int argc, char **argv)
{
    static const struct option known[] = {
        {"broker", required_argument, NULL, 'b'},
        {"name", required_argument, NULL, 'n'},
        {"prefix", required_argument, NULL, 'p'},
        {"format", required_argument, NULL, 'f'},
        {"batch-ms", required_argument, NULL, 't'},
        {"buffer-mb", required_argument, NULL, 'm'},
        {"username", required_argument, NULL, 'u'},
        {"password-file", required_argument, NULL, 'w'},
        {"ca-file", required_argument, NULL, 'A'},
        {"cert-file", required_argument, NULL, 'C'},
        {"key-file", required_argument, NULL, 'K'},
        {"home-assistant", no_argument, NULL, 'a'},
        {"discovery-prefix", required_argument, NULL, 'd'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    static char host_name[MQTT_MAX_NAME_BYTES + 1] = "hub";

    gethostname(host_name, MQTT_MAX_NAME_BYTES);
    *options = (struct options){.prefix = "sensorhub",
                                .hub_name = host_name,
                                .batch_ns = NS_PER_S,
                                .buffer_bytes = 16 << 20};
    for (int option; (option = getopt_long(argc, argv, ":h", known, NULL)) != -1;)
        take_option(options, option, argv[optind - 1]);
    while (optind < argc)
        add_sensor(options, argv[optind++]);
    if (!options->host[0])
        service_usage_error("--broker URL is missing");
    if (!options->sensor_count)
        service_usage_error("name at least one sensor, such as accel@10");
    if (options->password && !options->username)
        service_usage_error("--password-file goes with --username");
    if (!options->password && options->username)
        options->password = getenv("SENSORHUB_MQTT_PASSWORD");
    if (!options->cert_file != !options->key_file)
        service_usage_error("--cert-file and --key-file go together");
    if (!options->tls && (options->ca_file || options->cert_file))
        service_usage_error("certificates need a broker URL that starts with mqtts://");
}
