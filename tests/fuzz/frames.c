#include "fuzz/frames.h"

bool frame_take(struct jup_cursor *stream, struct jup_frame *frame)
{
    struct jup_cursor rest = *stream;

    frame->size = jup_cursor_int(&rest, 4);
    frame->op = (uint8_t)jup_cursor_int(&rest, 1);
    frame->status = -(int)jup_cursor_int(&rest, 1);
    frame->flags = (uint16_t)jup_cursor_int(&rest, 2);
    frame->tag = (uint32_t)jup_cursor_int(&rest, 4);
    frame->payload = jup_cursor_take(&rest, frame->size);
    if (rest.failed || frame->size > JUP_PAYLOAD_MAX)
        return false;
    *stream = rest;
    return true;
}

void frame_add(struct jup_buffer *stream, struct jup_frame frame)
{
    jup_frame_pack(&frame, buffer_grow(stream, JUP_FRAME_HEADER_SIZE));
    jup_buffer_add(stream, frame.payload, frame.size);
}

void frame_move(struct jup_buffer *stream, struct jup_frame frame, struct jup_buffer *payload)
{
    frame.payload = payload->data;
    frame.size = payload->size;
    frame_add(stream, frame);
    jup_buffer_free(payload);
}
