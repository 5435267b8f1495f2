/* The registry service. */
#include "gateway/sensor1/registry.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gateway/sensor1/include/sns_reg_api_v02.h"
#include "proto/ids.h"
#include "proto/suid.h"

#define NUMBERED_GROUPS "sensor1_groups"
#define IS_TERMINATED(array) (memchr(array, '\0', sizeof(array)) != NULL)

_Static_assert(sizeof(sns_reg_item_read_resp_msg_v02) <= UINT16_MAX, "msg_size has 16 bits");

static const char hex_digits[] = "0123456789abcdef";

static sensor1_error_e call_registry(struct session *session, uint32_t msg_id, const void *message,
                                     sensorhub_reply_fn *reply, void *user_data)
{
    size_t size = protobuf_c_message_get_packed_size(message);
    struct sensorhub_suid suid = {SUID_REGISTRY.low, SUID_REGISTRY.high};
    uint8_t *payload = malloc(size + 1);
    sensor1_error_e error = SENSOR1_SUCCESS;

    if (!payload)
        return SENSOR1_ENOMEM;
    protobuf_c_message_pack(message, payload);
    if (sensorhub_call(session->hub, suid, msg_id, payload, size, reply, user_data) < 0)
        error = error_from_hub();
    free(payload);
    return error;
}

sensor1_error_e registry_store(struct session *session, const struct registry_entry *entries,
                               size_t count)
{
    ShRegistryItem items[REGISTRY_MAX_ENTRIES], *pointers[REGISTRY_MAX_ENTRIES];
    ShRegistryWriteReq write = SH_REGISTRY_WRITE_REQ__INIT;

    for (size_t i = 0; i < count; i++) {
        pointers[i] = &items[i];
        sh_registry_item__init(&items[i]);
        items[i].group = (char *)entries[i].group;
        items[i].name = (char *)entries[i].name;
        items[i].type = (char *)entries[i].type;
        items[i].value = (char *)entries[i].value;
    }
    write.n_items = count;
    write.items = pointers;
    return call_registry(session, REGISTRY_MSG(WRITE_REQ), &write, NULL, NULL);
}

struct page {
    uint32_t first_index;
    sns_reg_item_read_resp_msg_v02 *response;
    sensor1_error_e error;
};

static bool copy_whole(char *to, size_t capacity, const char *text)
{
    return !text || put_text(to, capacity, text) == strlen(text);
}

static void add_to_page(struct page *page, const ShRegistryItem *item)
{
    sns_reg_item_read_resp_msg_v02 *response = page->response;
    sns_reg_item_s_v02 *copy;

    if (response->total_count++ < page->first_index ||
        response->items_len == ARRAY_SIZE(response->items))
        return;
    copy = &response->items[response->items_len++];
    if (!copy_whole(copy->group, sizeof(copy->group), item->group) ||
        !copy_whole(copy->name, sizeof(copy->name), item->name) ||
        !copy_whole(copy->type, sizeof(copy->type), item->type) ||
        !copy_whole(copy->value, sizeof(copy->value), item->value))
        page->error = SENSOR1_EBUFFER;
}

static void take_items(void *user_data, uint32_t msg_id, const uint8_t *payload, size_t size)
{
    struct page *page = user_data;
    ShRegistryItemsEvent *event;

    if (msg_id != REGISTRY_MSG(ITEMS_EVENT))
        return;
    if (!(event = sh_registry_items_event__unpack(NULL, size, payload))) {
        page->error = SENSOR1_EUNKNOWN;
        return;
    }
    for (size_t i = 0; i < event->n_items; i++)
        add_to_page(page, event->items[i]);
    sh_registry_items_event__free_unpacked(event, NULL);
}

static sensor1_error_e read_page(struct session *session, const char *group, const char *name,
                                 struct page *page)
{
    ShRegistryReadReq read = SH_REGISTRY_READ_REQ__INIT;
    sensor1_error_e error;

    read.group = (char *)group;
    read.name = *name ? (char *)name : NULL;
    if ((error = call_registry(session, REGISTRY_MSG(READ_REQ), &read, take_items, page)))
        return error;
    return page->response->total_count ? page->error : SENSOR1_EBAD_PARAM;
}

static sensor1_error_e read_items(const struct request *request)
{
    const sns_reg_item_read_req_msg_v02 *asked = request->body;

    if (!IS_TERMINATED(asked->group) || !IS_TERMINATED(asked->name))
        return SENSOR1_EBAD_PARAM;
    return read_page(request->session, asked->group, asked->name,
                     &(struct page){asked->first_index, request->response, SENSOR1_SUCCESS});
}

static sensor1_error_e write_items(const struct request *request)
{
    const sns_reg_item_write_req_msg_v02 *asked = request->body;
    struct registry_entry entries[ARRAY_SIZE(asked->items)];

    if (asked->items_len == 0 || asked->items_len > ARRAY_SIZE(asked->items))
        return SENSOR1_EBAD_PARAM;
    for (size_t i = 0; i < asked->items_len; i++) {
        const sns_reg_item_s_v02 *item = &asked->items[i];

        if (!IS_TERMINATED(item->group) || !IS_TERMINATED(item->name) ||
            !IS_TERMINATED(item->type) || !IS_TERMINATED(item->value))
            return SENSOR1_EBAD_PARAM;
        entries[i] = (struct registry_entry){item->group, item->name, item->value,
                                             *item->type ? item->type : NULL};
    }
    return registry_store(request->session, entries, asked->items_len);
}

static sensor1_error_e decode_group(const char *text, sns_reg_group_read_resp_msg_v02 *response)
{
    size_t length = strlen(text);

    if (length % 2 || length > 2 * sizeof(response->data) ||
        strspn(text, "0123456789abcdefABCDEF") != length)
        return SENSOR1_EFAILED;
    for (; *text; text += 2)
        response->data[response->data_len++] =
            (uint8_t)strtoul((char[]){text[0], text[1], '\0'}, NULL, 16);
    return SENSOR1_SUCCESS;
}

static sensor1_error_e read_group(const struct request *request)
{
    const sns_reg_group_read_req_msg_v02 *asked = request->body;
    sns_reg_group_read_resp_msg_v02 *response = request->response;
    struct page page = {.response = calloc(1, sizeof(*page.response))};
    sensor1_error_e error;
    char name[8];

    response->group_id = asked->group_id;
    if (!page.response)
        return SENSOR1_ENOMEM;
    snprintf(name, sizeof(name), "%u", asked->group_id);
    if (!(error = read_page(request->session, NUMBERED_GROUPS, name, &page)))
        error = decode_group(page.response->items[0].value, response);
    free(page.response);
    return error;
}

static sensor1_error_e write_group(const struct request *request)
{
    const sns_reg_group_write_req_msg_v02 *asked = request->body;
    char name[8], text[2 * sizeof(asked->data) + 1] = "";

    if (asked->data_len > sizeof(asked->data))
        return SENSOR1_EBAD_PARAM;
    snprintf(name, sizeof(name), "%u", asked->group_id);
    for (size_t i = 0; i < asked->data_len; i++) {
        text[2 * i] = hex_digits[asked->data[i] >> 4];
        text[2 * i + 1] = hex_digits[asked->data[i] & 15];
    }
    return registry_store(request->session,
                          &(struct registry_entry){NUMBERED_GROUPS, name, text, "str"}, 1);
}

#define SIZES(name) sizeof(sns_reg_##name##_req_msg_v02), sizeof(sns_reg_##name##_resp_msg_v02)

static const struct exchange exchanges[] = {
    {SNS_REG_ITEM_READ_REQ_V02, SIZES(item_read), read_items},
    {SNS_REG_ITEM_WRITE_REQ_V02, SIZES(item_write), write_items},
    {SNS_REG_GROUP_READ_REQ_V02, SIZES(group_read), read_group},
    {SNS_REG_GROUP_WRITE_REQ_V02, SIZES(group_write), write_group},
    {0},
};

const struct interface registry_interface = {2, SNS_REG_GROUP_WRITE_REQ_V02, exchanges, NULL};
