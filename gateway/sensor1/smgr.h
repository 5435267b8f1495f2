/* The parts of the sensor manager. */
#pragma once

#include "gateway/sensor1/smgr_ids.h"

/* smgr_requests.c */
sensor1_error_e smgr_serve_buffering(const struct request *request);
sensor1_error_e smgr_serve_buffering_query(const struct request *request);
sensor1_error_e smgr_serve_periodic_report(const struct request *request);
void smgr_cancel_reports(struct session *session);
/* Nothing is overdue unless the session `has_caught_up` with the hub. Returns when to call again.
 */
int64_t smgr_send_overdue_reports(struct session *session, bool has_caught_up);
size_t smgr_count_streams(const struct session *session, struct sensorhub_suid suid);

/* smgr_calibration.c, smgr_self_test.c */
sensor1_error_e smgr_serve_calibration(const struct request *request);
sensor1_error_e smgr_serve_self_test(const struct request *request);

/* smgr_watches.c */
sensor1_error_e smgr_serve_sensor_status(const struct request *request);
sensor1_error_e smgr_serve_client_info(const struct request *request);
void smgr_cancel_status_watches(struct session *session);
/* Returns when to call again. */
int64_t smgr_check_watches(struct session *session);

static inline bool is_same_sensor(struct sensorhub_suid a, struct sensorhub_suid b)
{
    return a.low == b.low && a.high == b.high;
}
