#include "gateway/web/assets.h"

#include <string.h>

#include "bus/base/util.h"

#define HTML "text/html; charset=utf-8"
#define SCRIPT "text/javascript; charset=utf-8"

#define ASSETS(X)                                                                                  \
    X(page, "/", HTML, PAGE_DIR "index.html")                                                      \
    X(style, "/style.css", "text/css; charset=utf-8", PAGE_DIR "style.css")                        \
    X(icon, "/icon.svg", "image/svg+xml", PAGE_DIR "icon.svg")                                     \
    X(app, "/app.js", SCRIPT, PAGE_DIR "app.js")                                                   \
    X(body, "/body.js", SCRIPT, PAGE_DIR "body.js")                                                \
    X(dom, "/dom.js", SCRIPT, PAGE_DIR "dom.js")                                                   \
    X(feed, "/feed.js", SCRIPT, PAGE_DIR "feed.js")                                                \
    X(plot, "/plot.js", SCRIPT, PAGE_DIR "plot.js")                                                \
    X(tables, "/tables.js", SCRIPT, PAGE_DIR "tables.js")                                          \
    X(dygraph, "/dygraph.js", SCRIPT, DYGRAPH_JS)

#define EMBED(name, url, content_type, file)                                                       \
    __asm__(".pushsection .rodata\n" #name "_start: .incbin \"" file "\"\n" #name "_end:\n"        \
            ".popsection");                                                                        \
    extern const char name##_start[] __attribute__((visibility("hidden")));                        \
    extern const char name##_end[] __attribute__((visibility("hidden")));
#define DESCRIBE(name, url, content_type, file) {url, content_type, name##_start, name##_end},

ASSETS(EMBED)
static const struct asset assets[] = {ASSETS(DESCRIBE)};

const struct asset *asset_find(const char *url)
{
    for (size_t i = 0; i < ARRAY_SIZE(assets); i++)
        if (strcmp(assets[i].url, url) == 0)
            return &assets[i];
    return NULL;
}
