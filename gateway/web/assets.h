/* The page's files, which are part of the program. */
#pragma once

struct asset {
    const char *url, *content_type;
    const char *start, *end;
};

/* NULL if there is none at that URL. */
const struct asset *asset_find(const char *url);
