/*
 * Reporting that data is damaged or gone. These calls update the trust and, unless the loss is only
 * JUP_LOSS_POSSIBLE, tell the loss observer and update the file `health`. All of them preserve the
 * thread's error message.
 */
#ifndef JUP_HOME_LOSS_H
#define JUP_HOME_LOSS_H

#include "store/home/home.h"

/* Reports a loss that has just been found. It is saved on return, unless the store is read-only. */
void jup_home_note_loss(struct jup_home *home, enum jup_loss loss);

/* Reports a loss that is found again and again, unless a loss of its kind is known already. */
void jup_home_note_standing_loss(struct jup_home *home, enum jup_loss loss);

/* Reports a damaged block that a writer is about to store again. A run of them counts once. */
void jup_home_note_healed_loss(struct jup_home *home, enum jup_loss loss);

/*
 * Reports damage that a read has met. A scrub that is under way may have passed the damaged record
 * already, so that scrub will not count as clean.
 */
void jup_home_note_damaged_read(struct jup_home *home);

#endif
