/*
 * Gathers the samples of a report's items into indications. The fastest item sets the pace by its
 * count, so reports keep their size however the hub happens to deliver.
 */
#pragma once

#include "bus/base/fifo.h"
#include "gateway/sensor1/smgr_ids.h"

/* An item's request, as the hub understands it. */
struct item_spec {
    uint8_t sensor_id, data_type;
    struct sensorhub_suid suid;
    enum smgr_form form;
    bool continuous;
    struct sensorhub_request request;
};

struct report_spec {
    bool periodic;
    double rate_hz; /* no higher than that of the fastest item */
    size_t item_count;
    struct item_spec items[SNS_SMGR_MAX_ITEMS_PER_REPORT_V01];
};

struct pending_sample {
    int64_t t_ns;
    uint32_t lost_before;
    sns_smgr_buffering_sample_s_v01 sample;
};

struct item {
    struct tap tap;
    struct report *report;
    struct item_spec spec;
    struct fifo pending;
    size_t pending_count;
    struct pending_sample newest_sent; /* for periodic reports; t_ns is 0 until there is one */
};

struct report {
    struct list node;
    struct session *session;
    uint8_t id;
    bool periodic;
    double rate_hz;
    size_t item_count;
    struct item *items[SNS_SMGR_MAX_ITEMS_PER_REPORT_V01];
    double carried_samples; /* the fraction left over when the rates do not divide */
    int64_t overdue_ns;     /* when to stop waiting for what is missing; NEVER if none pends */
};

/* The `receive` of an item's tap. */
void report_receive(struct tap *tap, const struct sensorhub_event *event);
void report_send_all_pending(struct report *report);
