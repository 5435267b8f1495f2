#include "registry-svc/config/lenient_json.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>

#include <stdlib.h>
#include <string.h>

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"
#define NO_BREAK_SPACE "\xC2\xA0"

struct rewriter {
    const char *file, *next;
    int line;
    unsigned key_count;
    char *out;
    size_t out_size, out_capacity;
    struct notes *notes;
    struct error *error;
};

/* JSON starts with an ASCII character, so its zero bytes give the encoding away. */
static const char *wide_encoding_of(const uint8_t *bytes, size_t size)
{
    if (size >= 4 && !bytes[0] && !bytes[1] && bytes[3])
        return "UTF-32BE";
    if (size >= 4 && bytes[0] && !bytes[2] && !bytes[3])
        return "UTF-32LE";
    if (size >= 2 && ((!bytes[0] && bytes[1]) || (bytes[0] == 0xFE && bytes[1] == 0xFF)))
        return "UTF-16BE";
    if (size >= 2 && ((bytes[0] && !bytes[1]) || (bytes[0] == 0xFF && bytes[1] == 0xFE)))
        return "UTF-16LE";
    return NULL;
}

static int count_lines(const char *text)
{
    int lines = 1;

    while ((text = strchr(text, '\n'))) {
        text++;
        lines++;
    }
    return lines;
}

static void unify_line_ends(char *text)
{
    char *to = text;

    for (const char *from = text; *from; from++)
        if (*from != '\r' || from[1] != '\n')
            *to++ = *from == '\r' ? '\n' : *from;
    *to = '\0';
}

static char *decode(const char *file, const uint8_t *bytes, size_t size, struct error *error)
{
    const char *encoding = wide_encoding_of(bytes, size);
    char *text = must_calloc(2 * size + 1, 1), *from = (char *)bytes, *end = text;
    size_t room = 2 * size, left = encoding ? size : 0;
    bool has_zero;

    if (encoding) {
        iconv_t converter = iconv_open("UTF-8", encoding);

        if ((intptr_t)converter != -1) {
            iconv(converter, &from, &left, &end, &room);
            iconv_close(converter);
        }
    } else if (size) {
        end = mempcpy(text, bytes, size);
    }
    has_zero = text + strlen(text) != end;
    unify_line_ends(text);
    if (!left && !has_zero)
        return text;
    if (has_zero)
        error_set(error, -EINVAL, "%s:%d: a zero byte: this is not text", file, count_lines(text));
    else
        error_set(error, -EINVAL, "%s:%d: this is not valid %s", file, count_lines(text), encoding);
    free(text);
    return NULL;
}

static int refuse(struct rewriter *rewriter, const char *cause)
{
    return error_set(rewriter->error, -EINVAL, "%s:%d: %s", rewriter->file, rewriter->line, cause);
}

static void emit(struct rewriter *rewriter, const char *text, size_t length)
{
    if (rewriter->out_size + length >= rewriter->out_capacity) {
        rewriter->out_capacity = 2 * (rewriter->out_size + length) + 1;
        rewriter->out = must_realloc(rewriter->out, rewriter->out_capacity, 1);
    }
    memcpy(rewriter->out + rewriter->out_size, text, length);
    rewriter->out_size += length;
}

static bool starts_with(const char *text, const char *start)
{
    while (*start && *text == *start) {
        text++;
        start++;
    }
    return !*start;
}

/* Past spaces and comments. It stops at a comment that never ends. */
static const char *after_blanks(const char *text)
{
    for (const char *end;;) {
        if (*text == ' ' || (*text >= '\t' && *text <= '\r'))
            text++;
        else if (starts_with(text, NO_BREAK_SPACE))
            text += strlen(NO_BREAK_SPACE);
        else if (starts_with(text, BYTE_ORDER_MARK))
            text += strlen(BYTE_ORDER_MARK);
        else if (*text == '#' || starts_with(text, "//"))
            text = strchrnul(text, '\n');
        else if (starts_with(text, "/*") && (end = strstr(text + 2, "*/")))
            text = end + 2;
        else
            return text;
    }
}

static void skip_blanks(struct rewriter *rewriter)
{
    for (const char *end = after_blanks(rewriter->next); rewriter->next < end; rewriter->next++) {
        if (*rewriter->next == '\n') {
            emit(rewriter, "\n", 1);
            rewriter->line++;
        }
    }
}

static bool is_quote(char character)
{
    return character == '"' || character == '\'';
}

static bool is_in_word(char character)
{
    return isalnum((unsigned char)character) || (character && strchr("_.+-", character));
}

/* The end of a string or of a bare word; NULL for a string that the line does not close. */
static const char *end_of_scalar(const char *start)
{
    const char *end = start + 1;

    if (!is_quote(*start)) {
        while (is_in_word(*end))
            end++;
        return end;
    }
    for (; *end != *start; end++) {
        end += *end == '\\';
        if (!*end || *end == '\n')
            return NULL;
    }
    return end + 1;
}

static void emit_string_body(struct rewriter *rewriter, const char *from, const char *end)
{
    while (from < end) {
        size_t plain = 0;

        while (from + plain < end && !is_quote(from[plain]) && from[plain] != '\t' &&
               from[plain] != '\\')
            plain++;
        emit(rewriter, from, plain);
        if ((from += plain) == end)
            break;
        if (from[0] == '\\' && from[1] != '\'') {
            emit(rewriter, from, 2);
            from += 2;
            continue;
        }
        from += *from == '\\';
        emit(rewriter, *from == '"' ? "\\\"" : *from == '\t' ? "\\t" : "'", *from == '\'' ? 1 : 2);
        from++;
    }
}

/* Every key needs two, and printf() would take a tenth of the whole import. */
static void emit_number(struct rewriter *rewriter, unsigned number, char ending)
{
    char text[16], *start = text + sizeof(text);

    *--start = ending;
    do
        *--start = (char)('0' + number % 10);
    while (number /= 10);
    emit(rewriter, start, (size_t)(text + sizeof(text) - start));
}

static int rewrite_scalar(struct rewriter *rewriter, bool follows_value)
{
    const char *start = rewriter->next, *end = end_of_scalar(start);
    bool quoted = is_quote(*start), is_key;

    if (!end)
        return refuse(rewriter, "a string is not closed on this line: a quote is missing");
    rewriter->next = end;
    is_key = *after_blanks(end) == ':';
    if (follows_value && !is_key)
        return refuse(rewriter, "a quote, a colon or a comma is missing");
    if (follows_value) {
        notes_add(rewriter->notes, SEVERITY_WARNING, "%s:%d: a comma is missing before %.*s",
                  rewriter->file, rewriter->line, (int)MIN(end - start, 80), start);
        emit(rewriter, ",", 1);
    }
    if (!quoted && !is_key && (isalpha((unsigned char)*start) || *start == '_')) {
        emit(rewriter, start,
             (size_t)(end - start)); /* true, false, null, or jansson's to refuse */
        return 0;
    }
    emit(rewriter, "\"", 1);
    if (is_key) {
        emit_number(rewriter, (unsigned)rewriter->line, '.');
        emit_number(rewriter, rewriter->key_count++, ' ');
    }
    emit_string_body(rewriter, start + quoted, end - quoted);
    emit(rewriter, "\"", 1);
    return 0;
}

static int rewrite(struct rewriter *rewriter)
{
    bool follows_value = false;
    int depth = 0;

    for (skip_blanks(rewriter); *rewriter->next; skip_blanks(rewriter)) {
        char character = *rewriter->next, following;

        if (is_quote(character) || is_in_word(character)) {
            if (rewrite_scalar(rewriter, follows_value && depth > 0) < 0)
                return -EINVAL;
            follows_value = true;
            continue;
        }
        if (starts_with(rewriter->next, "/*"))
            return refuse(rewriter, "this comment is never closed");
        if (!strchr("{}[]:,", character))
            return refuse(rewriter, character & 0x80
                                        ? "a character that is not ASCII, such as a curly quote, "
                                          "stands outside a string"
                                        : "a character that JSON does not allow outside a string");
        depth += (character == '{' || character == '[') - (character == '}' || character == ']');
        if (depth > LENIENT_JSON_MAX_DEPTH)
            return error_set(rewriter->error, -E2BIG, "%s:%d: brackets may nest %d deep",
                             rewriter->file, rewriter->line, LENIENT_JSON_MAX_DEPTH);
        following = *after_blanks(++rewriter->next);
        if (character != ',' || !follows_value || (following != '}' && following != ']'))
            emit(rewriter, &character, 1);
        follows_value = character == '}' || character == ']';
    }
    return depth > 0 ? refuse(rewriter, "the file ends before every bracket is closed") : 0;
}

static json_t *parse_strictly(struct rewriter *rewriter)
{
    json_error_t failure;
    json_t *root = json_loadb(rewriter->out, rewriter->out_size, JSON_DECODE_ANY, &failure);
    char *quotation;

    if (root)
        return root;
    /* A string that jansson quotes may be a key with our tag in it. */
    if ((quotation = strstr(failure.text, " near '\"")))
        *quotation = '\0';
    rewriter->line = MAX(failure.line, 1);
    if (json_error_code(&failure) == json_error_invalid_utf8)
        refuse(rewriter, "this is not UTF-8; save the file as UTF-8");
    else if (json_error_code(&failure) == json_error_null_character)
        refuse(rewriter, "a string cannot hold \\u0000");
    else
        refuse(rewriter, failure.text);
    return NULL;
}

json_t *lenient_json_parse(const char *file, const uint8_t *bytes, size_t size, struct notes *notes,
                           struct error *error)
{
    char *text = decode(file, bytes, size, error);
    struct rewriter rewriter = {file, text, .line = 1, .notes = notes, .error = error};
    json_t *root = NULL;

    if (!text)
        return NULL;
    /* An empty file is what an interrupted save leaves; one of comments is meant. */
    if (!*after_blanks(text) && strpbrk(text, "#/"))
        root = json_object();
    else if (!*after_blanks(text))
        refuse(&rewriter, "the file is empty");
    else if (rewrite(&rewriter) == 0)
        root = parse_strictly(&rewriter);
    free(rewriter.out);
    free(text);
    return root;
}

const char *key_name(const char *tagged_key)
{
    return strchr(tagged_key, ' ') + 1;
}

int key_line(const char *tagged_key)
{
    return (int)strtol(tagged_key, NULL, 10);
}
