/* Keeping the tally of long work, and its observer informed. */
#ifndef JUP_TREE_REPORT_H
#define JUP_TREE_REPORT_H

#include <jupiter/tree.h>

struct jup_report {
    struct jup_observer observer;
    struct jup_tally *tally;
};

/* Gives the thread's message to the observer, and counts a warning. */
void jup_report_warning(struct jup_report *report, const char *path);

/* Gives the thread's message to the observer, without counting a warning. */
void jup_report_remark(struct jup_report *report, const char *path);

/* Counts bytes as read, and tells the observer. JUP_ECANCELED if the observer asks to stop. */
int jup_report_progress(struct jup_report *report, uint64_t bytes);

#endif
