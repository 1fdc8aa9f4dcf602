#include "store/home/loss.h"

#include "store/base/system.h"

void jup_home_note_loss(struct jup_home *home, enum jup_loss loss)
{
    struct jup_failure earlier = {0};

    if (loss == JUP_LOSS_POSSIBLE) {
        jup_trust_note(&home->trust, loss, 0);
        return;
    }
    jup_failure_keep(&earlier, JUP_EIO);
    home->loss_observer->lost(home->loss_observer);
    jup_mutex_lock(&home->health_lock);

    /* A client of release 1 skips unchanged files unless damage_ns is past the name's time. */
    int64_t now_ns = JUP_MAX(jup_clock_wall_ns(), *home->updated_ns);

    if (jup_trust_note(&home->trust, loss, now_ns)) {
        home->health.damage_ns = now_ns;
        jup_home_save_health(home);
    }
    jup_mutex_unlock(&home->health_lock);
    (void)jup_failure_raise(&earlier);
}

void jup_home_note_standing_loss(struct jup_home *home, enum jup_loss loss)
{
    if (!jup_trust_knows(&home->trust, loss))
        jup_home_note_loss(home, loss);
}

void jup_home_note_healed_loss(struct jup_home *home, enum jup_loss loss)
{
    if (home->trust.is_relied_on || (loss && !jup_trust_knows(&home->trust, loss)))
        jup_home_note_loss(home, loss);
}

void jup_home_note_damaged_read(struct jup_home *home)
{
    home->damaged_reads++;
    jup_home_note_loss(home, JUP_LOSS_DAMAGE);
}
