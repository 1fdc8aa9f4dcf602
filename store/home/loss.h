/*
 * Reporting that data is damaged or gone. Every part of the store that finds a loss calls one of
 * these, and they tell the trust, the file `health` and the loss observer. All of them keep the
 * thread's message.
 */
#ifndef JUP_HOME_LOSS_H
#define JUP_HOME_LOSS_H

#include "store/home/home.h"

/* Reports a loss that has just been found. It is on the disk when this returns. */
void jup_home_note_loss(struct jup_home *home, enum jup_loss loss);

/* For a loss that is found again and again: reports it unless one of its kind is known. */
void jup_home_note_standing_loss(struct jup_home *home, enum jup_loss loss);

/* For a block that a writer is about to store again. A run of such blocks is reported once. */
void jup_home_note_healed_loss(struct jup_home *home, enum jup_loss loss);

/*
 * For damage that a read has met. A scrub that is under way may have passed that place already, so
 * that scrub will not count as clean.
 */
void jup_home_note_damaged_read(struct jup_home *home);

#endif
