#include "registry-svc/config/notes.h"

#include <jansson.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define NOTE_TEXT_SIZE 1536

static void make_printable(char *text)
{
    json_t *as_utf8 = json_string(text);

    for (; *text; text++)
        if ((unsigned char)*text < ' ' || (!as_utf8 && (*text & 0x80)))
            *text = '?';
    json_decref(as_utf8);
}

void notes_add(struct notes *notes, enum severity severity, const char *format, ...)
{
    size_t earlier = notes->count_of[severity]++;
    char text[NOTE_TEXT_SIZE] = "more notes of this kind are left out";
    va_list arguments;

    if (earlier > NOTES_MAX_PER_SEVERITY)
        return;
    if (earlier < NOTES_MAX_PER_SEVERITY) {
        va_start(arguments, format);
        vsnprintf(text, sizeof(text), format, arguments);
        va_end(arguments);
        make_printable(text);
    }
    notes->at = must_realloc(notes->at, notes->count + 1, sizeof(*notes->at));
    notes->at[notes->count++] = (struct note){severity, must_strdup(text)};
}

void notes_clear(struct notes *notes)
{
    for (size_t i = 0; i < notes->count; i++)
        free(notes->at[i].text);
    free(notes->at);
    *notes = (struct notes){0};
}
