#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#include "bus/base/log.h"
#include "gateway/web/access.h"
#include "gateway/web/report.h"
#include "gateway/web/routes.h"

#define DEFAULT_ADDRESS "127.0.0.1:8080"
#define TOKEN_VARIABLE "SENSORHUB_WEB_TOKEN"
#define MAX_CONNECTIONS 128U
#define IDLE_TIMEOUT_S 30U
#define THREAD_STACK_BYTES ((size_t)512 * 1024)
#define STOP_LIMIT_US 500000

static const char usage[] =
    "Usage: sensorhub web [--listen HOST:PORT] [--token-file FILE] [--allow-host NAME]...\n"
    "Serves a live page, /metrics for Prometheus and /healthz, until Ctrl-C. It changes nothing.\n"
    "\n"
    "  --listen HOST:PORT  default " DEFAULT_ADDRESS "; port 0 takes any free one\n"
    "  --token-file FILE   the token that every request must bring; needed on any address\n"
    "                      but loopback, unless " TOKEN_VARIABLE " holds it\n"
    "  --allow-host NAME   a further name that browsers know this server by\n";

static int add_host(struct access *access, const char *name, struct error *error)
{
    if (!*name || strpbrk(name, ":/* "))
        return error_set(error, -EINVAL, "--allow-host takes one name with no port, not '%s'",
                         name);
    if (access->host_count == ACCESS_MAX_HOSTS)
        return error_set(error, -EINVAL, "--allow-host may be given %d times", ACCESS_MAX_HOSTS);
    access->hosts[access->host_count++] = name;
    return 0;
}

static int read_arguments(struct access *access, int argc, char **argv, struct error *error)
{
    static const struct option options[] = {{"listen", required_argument, NULL, 'l'},
                                            {"token-file", required_argument, NULL, 't'},
                                            {"allow-host", required_argument, NULL, 'a'},
                                            {"help", no_argument, NULL, 'h'},
                                            {0}};
    const char *address = DEFAULT_ADDRESS, *token = getenv(TOKEN_VARIABLE);
    int option, result = 0;

    while (result == 0 && (option = getopt_long(argc, argv, ":h", options, NULL)) != -1) {
        if (option == 'h')
            exit(fputs(usage, stdout) < 0 ? EXIT_FAILURE : EXIT_SUCCESS);
        else if (option == 'l')
            address = optarg;
        else if (option == 't')
            result = access_read_token(access, optarg, error);
        else if (option == 'a')
            result = add_host(access, optarg, error);
        else
            result = error_set(error, -EINVAL, "option '%s' %s", argv[optind - 1],
                               option == ':' ? "needs a value" : "is unknown");
    }
    if (result == 0 && optind < argc)
        result = error_set(error, -EINVAL, "unexpected argument '%s'", argv[optind]);
    if (result == 0 && !*access->token && token && *token)
        result = access_set_token(access, token, TOKEN_VARIABLE, error);
    if (result == 0)
        result = access_set_address(access, address, error);
    if (result == 0 && !access->loopback && !*access->token)
        result = error_set(error, -EINVAL,
                           "other machines can reach %s, so it needs a token: give --token-file "
                           "or set " TOKEN_VARIABLE,
                           address);
    return result;
}

/* Our own socket, because libmicrohttpd does not say why it could not bind. */
static int open_listener(struct access *access, char port[NI_MAXSERV])
{
    struct sockaddr *address = (struct sockaddr *)&access->address;
    int fd = socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    getnameinfo(address, access->address_size, NULL, 0, port, NI_MAXSERV, NI_NUMERICSERV);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) < 0 ||
        bind(fd, address, access->address_size) < 0 || listen(fd, SOMAXCONN) < 0 ||
        getsockname(fd, address, &access->address_size) < 0) {
        log_error("cannot listen on %s port %s: %m; choose another with --listen",
                  access->listen_host, port);
        return -1;
    }
    getnameinfo(address, access->address_size, NULL, 0, port, NI_MAXSERV, NI_NUMERICSERV);
    return fd;
}

static void end_at_once(int signal_number)
{
    (void)signal_number;
    _exit(EXIT_SUCCESS);
}

/* A thread that is waiting for a silent hub is not worth waiting for. */
static void stop_promptly(struct MHD_Daemon *daemon)
{
    signal(SIGALRM, end_at_once);
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = STOP_LIMIT_US}, NULL);
    MHD_stop_daemon(daemon);
    alarm(0);
}

int main(int argc, char **argv)
{
    static struct access access;
    struct MHD_Daemon *daemon;
    struct error error;
    char port[NI_MAXSERV] = "";
    sigset_t ending;
    bool is_ipv6;
    int fd;

    log_init("web");
    if (read_arguments(&access, argc, argv, &error) < 0) {
        fprintf(stderr, "sensorhub web: %s (see --help)\n", error.text);
        return EXIT_USAGE;
    }
    if ((fd = open_listener(&access, port)) < 0)
        return EXIT_FAILURE;
    sigemptyset(&ending);
    sigaddset(&ending, SIGINT);
    sigaddset(&ending, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &ending, NULL);
    signal(SIGPIPE, SIG_IGN);
    json_object_seed(0);
    daemon = MHD_start_daemon(
        MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, 0, NULL, NULL,
        routes_answer, &access, MHD_OPTION_LISTEN_SOCKET, fd, MHD_OPTION_CONNECTION_LIMIT,
        MAX_CONNECTIONS, MHD_OPTION_CONNECTION_TIMEOUT, IDLE_TIMEOUT_S,
        MHD_OPTION_THREAD_STACK_SIZE, THREAD_STACK_BYTES, MHD_OPTION_END);
    if (!daemon) {
        log_error("cannot start the HTTP server: %m");
        return EXIT_FAILURE;
    }
    is_ipv6 = strchr(access.listen_host, ':');
    log_info("serving http://%s%s%s:%s/%s", is_ipv6 ? "[" : "", access.listen_host,
             is_ipv6 ? "]" : "", port, *access.token ? "?token=TOKEN" : "");
    sigwait(&ending, &(int){0});
    stop_promptly(daemon);
    return EXIT_SUCCESS;
}
