#include "gateway/mqtt/payload.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define US_PER_S 1000000

struct text {
    FILE *out;
    char *bytes;
    size_t size;
};

static FILE *text_begin(struct text *text)
{
    if (!(text->out = open_memstream(&text->bytes, &text->size)))
        abort();
    return text->out;
}

static char *text_end(struct text *text)
{
    if (fclose(text->out) != 0)
        abort();
    return text->bytes;
}

char *text_printf(const char *format, ...)
{
    struct text text;
    va_list arguments;

    va_start(arguments, format);
    vfprintf(text_begin(&text), format, arguments);
    va_end(arguments);
    return text_end(&text);
}

static char *escape(const char *from, const char *allowed, char marker)
{
    struct text text;
    FILE *out = text_begin(&text);

    for (; *from; from++) {
        if (isalnum((unsigned char)*from) || strchr(allowed, *from))
            fputc(*from, out);
        else
            fprintf(out, "%c%02X", marker, (unsigned char)*from);
    }
    return text_end(&text);
}

char *topic_level(const char *text)
{
    return escape(text, "_-.:", '%');
}

char *discovery_id(const char *text)
{
    return escape(text, "_", '-');
}

static void print_value(FILE *out, float value)
{
    char digits[FLOAT_TEXT_SIZE];

    fputs(isfinite(value) ? float_text(value, digits) : "null", out);
}

static void print_samples(FILE *out, const ShMqttBatch *batch)
{
    size_t width = batch->n_values / batch->n_t_unix_us;

    fprintf(out, "\"accuracy\":%" PRIu32 ",\"t_unix_us\":[", batch->accuracy);
    for (size_t i = 0; i < batch->n_t_unix_us; i++)
        fprintf(out, "%s%" PRId64, i ? "," : "", batch->t_unix_us[i]);
    fputs("],\"values\":[", out);
    for (size_t i = 0; i < batch->n_t_unix_us; i++) {
        fputs(i ? ",[" : "[", out);
        for (size_t k = 0; k < width; k++) {
            fputs(k ? "," : "", out);
            print_value(out, batch->values[i * width + k]);
        }
        fputc(']', out);
    }
    fputc(']', out);
}

ProtobufCBinaryData payload_of_batch(const ShMqttBatch *batch, bool as_protobuf)
{
    struct text text;
    FILE *out;

    if (as_protobuf) {
        uint8_t *packed = must_calloc(sh_mqtt_batch__get_packed_size(batch), 1);

        return (ProtobufCBinaryData){sh_mqtt_batch__pack(batch, packed), packed};
    }
    out = text_begin(&text);
    fprintf(out, "{\"seq\":%" PRIu64 ",", batch->seq);
    if (batch->n_t_unix_us)
        print_samples(out, batch);
    else
        fprintf(out, "\"gap\":%" PRIu64 ",\"cause\":\"%s\",\"until_unix_us\":%" PRId64, batch->gap,
                batch->cause, batch->until_unix_us);
    fputc('}', out);
    text_end(&text);
    return (ProtobufCBinaryData){text.size, (uint8_t *)text.bytes};
}

char *payload_of_state(const struct sensorhub_sensor *sensor, int64_t t_unix_us,
                       const float *values, size_t value_count)
{
    const time_t seconds = (time_t)(t_unix_us / US_PER_S);
    struct text text;
    FILE *out = text_begin(&text);
    char date[32] = "";
    struct tm parts;

    if (gmtime_r(&seconds, &parts))
        strftime(date, sizeof(date), "%Y-%m-%dT%H:%M:%S", &parts);
    fprintf(out, "{\"time\":\"%s.%06dZ\"", date, (int)(t_unix_us % US_PER_S));
    for (size_t i = 0; i < MIN(value_count, sensor->value_count); i++) {
        json_t *name = json_of_name(sensor->value_names[i]);

        fputc(',', out);
        json_dumpf(name, out, JSON_ENCODE_ANY);
        json_decref(name);
        fputc(':', out);
        print_value(out, values[i]);
    }
    fputc('}', out);
    return text_end(&text);
}

json_t *json_of_name(const char *name)
{
    json_t *result = json_string(name);
    char *ascii = must_strdup(name);

    for (size_t i = 0; ascii[i]; i++)
        ascii[i] = isascii(ascii[i]) ? ascii[i] : '?';
    result = result ? result : json_string(ascii);
    free(ascii);
    return result;
}

char *payload_of_attributes(const struct sensorhub_sensor *sensor, double rate_hz, bool as_protobuf)
{
    static const char *const modes[] = {"continuous", "on-change", "one-shot", "event"};
    json_t *names = json_array(), *root;
    char *text;

    for (size_t i = 0; i < sensor->value_count; i++)
        json_array_append_new(names, json_of_name(sensor->value_names[i]));
    // clang-format off
    root = json_pack("{so so so ss so ss so so sf s[o?o?] so? ss}",
        "type", json_of_name(sensor->type),
        "name", json_of_name(sensor->name),
        "vendor", json_of_name(sensor->vendor),
        "suid", sensor->suid_text,
        "location", json_of_name(sensor->location),
        "mode", (size_t)sensor->mode < ARRAY_SIZE(modes) ? modes[sensor->mode] : "unknown",
        "values", names,
        "unit", json_of_name(sensor->unit),
        "rate_hz", rate_hz,
        "range", json_real(sensor->range_min), json_real(sensor->range_max),
        "resolution", json_real(sensor->resolution),
        "format", as_protobuf ? "protobuf" : "json");
    // clang-format on
    text = json_dumps(root, JSON_COMPACT | JSON_REAL_PRECISION(7));
    json_decref(root);
    return text ? text : must_strdup("{}");
}
