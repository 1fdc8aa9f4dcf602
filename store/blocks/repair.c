#include "store/blocks/repair.h"

#include "store/blocks/slice.h"
#include "store/home/loss.h"
#include "store/volume/sync.h"

static int write_again(struct jup_blocks *blocks, struct jup_holder *holder,
                       struct jup_write *writes, size_t count)
{
    struct jup_slice slice;
    int rc = jup_volume_check_writable(blocks->volume);

    jup_slice_init(&slice, blocks, holder, JUP_WRITE_HASHED);
    slice.ignores_limit = slice.is_damage_known = true;
    for (size_t start = 0, length; !rc && start < count; start += length) {
        length = jup_slice_length(writes + start, count - start);
        rc = jup_slice_write(&slice, writes + start, length);
    }
    return rc;
}

void jup_blocks_repair(struct jup_blocks *blocks, struct jup_write *writes, size_t count,
                       const char *source)
{
    struct jup_holder holder = {0};

    if (count == 0)
        return;
    if (write_again(blocks, &holder, writes, count) || jup_volume_sync(blocks->volume)) {
        jup_notify(&blocks->home->notifier, "cannot repair damaged blocks: %s",
                   jup_error_message());
        jup_home_note_loss(blocks->home, JUP_LOSS_DAMAGE);
    } else {
        blocks->repaired_count += count;
        jup_notify(&blocks->home->notifier, "repaired %zu damaged block%s from %s", count,
                   count == 1 ? "" : "s", source);
    }
    jup_holds_let_go(&blocks->holds, &holder, 0);
}
