/* Frames in inputs and seeds, for both ends of the protocol. */
#ifndef TEST_FUZZ_FRAMES_H
#define TEST_FUZZ_FRAMES_H

#include "fuzz/fuzz.h"
#include "rpc/wire/frame.h"

enum frames_option {
    FOR_CLIENT = 1,
    AS_TCP = 2,  /* the rules of TCP apply, though the bytes cross a socket pair all the same */
    AS_PEER = 4, /* for a server: the client has a peer's rights too */
};

/* The two halves of the target. */
bool requests_run(struct jup_cursor input, bool as_tcp, bool as_peer);
bool replies_run(struct jup_cursor input, bool as_tcp);
void requests_seed(struct jup_buffer *seed);
void replies_seed(struct jup_buffer *seed);

/* Takes a whole frame off the stream. If there is none, the stream stays as it was. */
bool frame_take(struct jup_cursor *stream, struct jup_frame *frame);

void frame_add(struct jup_buffer *stream, struct jup_frame frame);

/* Adds a frame with this payload, and frees that. */
void frame_move(struct jup_buffer *stream, struct jup_frame frame, struct jup_buffer *payload);

#endif
