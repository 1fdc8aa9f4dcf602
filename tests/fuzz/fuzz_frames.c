/* Frames. The first byte of an input says whether the rest is for a server or for a client. */
#include "fuzz/frames.h"

bool fuzz_run(struct jup_cursor input)
{
    uint64_t options = jup_cursor_int(&input, 1);

    return options & FOR_CLIENT ? replies_run(input, options & AS_TCP)
                                : requests_run(input, options & AS_TCP, options & AS_PEER);
}

void fuzz_seed(struct jup_buffer *seed)
{
    requests_seed(seed);
    replies_seed(seed);
}
