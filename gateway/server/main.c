#include <errno.h>
#include <grp.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/log.h"
#include "gateway/server/local.h"
#include "gateway/server/remote.h"
#include "services/runtime/service.h"

static const char usage[] =
    "Usage: sensorhub-gateway [OPTION]...\n"
    "Serves clients on gateway.sock in SENSORHUB_RUN_DIR. Whoever can open it may read sensors.\n"
    "Root and the gateway's own user may also change the registry, calibrate and run self-tests.\n"
    "\n"
    "  --socket-group GROUP  the socket's group, by name or number\n"
    "  --socket-mode MODE    the socket's mode, in octal (0660)\n"
    "  --admin-group GROUP   its members may change things too\n"
    "  --listen HOST:PORT    also serve remote clients, over TCP with CURVE; needs the next two\n"
    "  --server-key FILE     the gateway's secret key, from 'sensorhub keygen'\n"
    "  --client-keys FILE    lines of 'PUBLIC_KEY read|change [NAME]'; edits apply at once\n";

static gid_t parse_group(const char *text)
{
    const struct group *group;
    int64_t number;

    if (parse_int64(text, 0, UINT32_MAX - 1, &number))
        return (gid_t)number;
    if (!(group = getgrnam(text)))
        service_usage_error("there is no group '%s'", text);
    return group->gr_gid;
}

static mode_t parse_mode(const char *text)
{
    unsigned long mode = strtoul(text, NULL, 8);

    if (!*text || text[strspn(text, "01234567")] || mode > 0777)
        service_usage_error("--socket-mode must be octal, such as 0660, not '%s'", text);
    return (mode_t)mode;
}

static void parse_options(int argc, char **argv, struct local_options *local,
                          struct remote_options *remote)
{
    static const struct option options[] = {
        {"socket-group", required_argument, NULL, 'g'},
        {"socket-mode", required_argument, NULL, 'm'},
        {"admin-group", required_argument, NULL, 'a'},
        {"listen", required_argument, NULL, 'l'},
        {"server-key", required_argument, NULL, 's'},
        {"client-keys", required_argument, NULL, 'c'},
        {0},
    };

    for (int option; (option = service_next_option(argc, argv, options, usage)) != -1;) {
        if (option == 'g')
            local->socket_group = parse_group(optarg);
        else if (option == 'm')
            local->socket_mode = parse_mode(optarg);
        else if (option == 'a')
            local->admin_group = parse_group(optarg);
        else if (option == 'l')
            remote->address = optarg;
        else if (option == 's')
            remote->server_key_path = optarg;
        else
            remote->client_keys_path = optarg;
    }
    if (!remote->address != !remote->server_key_path ||
        !remote->address != !remote->client_keys_path)
        service_usage_error(
            "--listen, --server-key and --client-keys go together; there is no plain-text mode");
}

int main(int argc, char **argv)
{
    struct local_options local_options = {
        .socket_group = NO_GROUP, .admin_group = NO_GROUP, .socket_mode = 0660};
    struct remote_options remote_options = {0};
    struct local_listener *local = NULL;
    struct remote_listener *remote = NULL;
    struct service *service;
    struct gateway *gateway;
    struct error error;
    int status, result = 0;

    parse_options(argc, argv, &local_options, &remote_options);
    if (!(service = service_new("gateway")))
        return EXIT_FAILURE;
    gateway = gateway_new(service_loop(service));
    if (remote_options.address)
        result = remote_listen(&remote, gateway, &remote_options, &error);
    if (result == 0 && (local = local_listen(gateway, &local_options, &error))) {
        status = service_run(service);
    } else {
        log_error("%s", error.text);
        status = result == -EINVAL ? EXIT_USAGE : EXIT_FAILURE;
    }
    gateway_free(gateway);
    local_listener_free(local);
    remote_listener_free(remote);
    service_free(service);
    return status;
}
