#include "gateway/cli/findings.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>

#include "gateway/cli/output.h"

void findings_add(struct findings *findings, enum verdict verdict, const char *subject,
                  const char *format, ...)
{
    static const char *const words[] = {"ok", "note", "warning", "problem"};
    static const enum tone tones[] = {TONE_GOOD, TONE_PLAIN, TONE_WARNING, TONE_BAD};
    char text[1024];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    findings->counts[verdict]++;
    if (findings->list) {
        json_array_append_new(findings->list,
                              json_pack("{ss so so}", "verdict", words[verdict], "subject",
                                        json_text(subject), "text", json_text(text)));
        return;
    }
    for (char *letter = text; *letter; letter++)
        if (iscntrl((unsigned char)*letter))
            *letter = ' ';
    printf("%s%-8s%s %-20s %s\n", tone_code(tones[verdict]), words[verdict], tone_code(TONE_PLAIN),
           subject, text);
    fflush(stdout);
}
