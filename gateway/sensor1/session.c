#include "gateway/sensor1/session.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "gateway/sensor1/bodies.h"
#include "gateway/sensor1/smgr.h"

#define EVENTS_PER_TURN 64 /* so that a busy stream does not keep requests waiting */
#define SETTLE_PATIENCE_NS (6 * NS_PER_S)
#define SETTLE_STEP_MS 50

sensor1_error_e error_from_hub(void)
{
    switch (errno) {
    case ENOMEM:
        return SENSOR1_ENOMEM;
    case EPERM:
    case ENOTSUP:
    case EBADFD:
        return SENSOR1_ENOTALLOWED;
    case EINVAL:
    case ENODEV:
    case EMSGSIZE:
        return SENSOR1_EBAD_PARAM;
    case EBUSY:
        return SENSOR1_EWOULDBLOCK;
    case EIO:
    case EPIPE:
    case ETIMEDOUT:
    case ECONNREFUSED:
        return SENSOR1_EFAILED;
    default:
        return SENSOR1_EUNKNOWN;
    }
}

uint32_t put_text(char *to, size_t capacity, const char *text)
{
    text_copy(to, capacity, text);
    return (uint32_t)strlen(to);
}

void session_indicate(struct session *session, sensor1_msg_header_s header, const void *body,
                      size_t used_size)
{
    void *copy = body_new(session->handle, header.msg_size);

    /* Rather than lose an indication in silence, have the client start again. */
    session->broken |= !copy;
    if (copy)
        connection_deliver(session->connection, header, SENSOR1_MSG_TYPE_IND,
                           memcpy(copy, body, used_size));
}

static void serve(struct session *session, const struct job *job)
{
    const struct service *service = service_find(job->header.service_number);
    const struct exchange *exchange = service_find_exchange(service, job->header.msg_id);
    sns_common_resp_s_v01 *result = body_new(session->handle, exchange->response_size);
    sensor1_msg_header_s header = job->header;

    header.msg_size = result ? exchange->response_size : 0;
    if (result) {
        result->sns_err_t = exchange->serve(&(struct request){session, service, job->body, result});
        result->sns_result_t = result->sns_err_t ? SNS_RESULT_FAILURE_V01 : SNS_RESULT_SUCCESS_V01;
    }
    connection_deliver(session->connection, header,
                       result ? SENSOR1_MSG_TYPE_RESP : SENSOR1_MSG_TYPE_RESP_INT_ERR, result);
}

/* False if there was none. */
static bool take_job(struct session *session)
{
    struct job job;

    if (!connection_next_job(session->connection, &job))
        return false;
    if (job.type == SENSOR1_MSG_TYPE_REQ) {
        serve(session, &job);
    } else {
        session->self_test_running = false;
        session_indicate(session, job.header, job.body, job.header.msg_size);
    }
    free(job.body);
    return true;
}

/* False if there was none. */
static bool take_event(struct session *session, int timeout_ms)
{
    const struct sensorhub_event *event;
    struct tap *tap;

    if (session->broken || sensorhub_read_event(session->hub, &event, timeout_ms) <= 0)
        return false;
    session->broken = event->kind == SENSORHUB_EVENT_BROKEN_PIPE;
    session->sensors_changed |= event->kind == SENSORHUB_EVENT_SENSORS_CHANGED;
    if ((tap = event->user_data)) {
        tap->lost_count += event->lost_count;
        tap->unanswered_flushes -= event->kind == SENSORHUB_EVENT_FLUSHED;
        tap->ended = event->kind == SENSORHUB_EVENT_END;
        tap->receive(tap, event);
    }
    return true;
}

static bool is_running(const struct session *session)
{
    return !session->broken && connection_is_open(session->handle);
}

void session_settle(struct session *session, struct tap *tap)
{
    int64_t deadline_ns = clock_now_ns() + SETTLE_PATIENCE_NS;
    /* If it fails, the stream's last events are already waiting to be read. */
    bool is_ending = sensorhub_stream_flush(tap->stream) < 0;

    tap->unanswered_flushes += !is_ending;
    tap->settling = true;
    while (!tap->ended && (is_ending || tap->unanswered_flushes) && is_running(session) &&
           clock_now_ns() < deadline_ns)
        take_event(session, SETTLE_STEP_MS);
    tap->settling = false;
}

static int ms_until(int64_t t_ns)
{
    return t_ns == NEVER ? -1
                         : (int)MIN(MAX(howmany(t_ns - clock_now_ns(), NS_PER_MS), 0), INT32_MAX);
}

void session_run(struct connection *connection, sensor1_handle_s *handle, struct sensorhub *hub)
{
    struct session session = {.connection = connection, .handle = handle, .hub = hub};

    list_init(&session.reports);
    list_init(&session.instances);
    list_init(&session.status_watches);
    list_init(&session.monitors);
    while (is_running(&session)) {
        bool had_job = take_job(&session);
        int64_t watches_due_ns = smgr_check_watches(&session), reports_due_ns;
        int event_count = 0;

        while (event_count < EVENTS_PER_TURN && take_event(&session, 0))
            event_count++;
        reports_due_ns = smgr_send_overdue_reports(&session, event_count < EVENTS_PER_TURN);
        if (!had_job && event_count < EVENTS_PER_TURN && !session.sensors_changed &&
            !session.broken)
            connection_wait(connection, sensorhub_get_fd(hub),
                            ms_until(MIN(watches_due_ns, reports_due_ns)));
    }
    services_cancel_all(&session);
}
