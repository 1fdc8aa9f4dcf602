/* Keeping the tally of long work, and its observer informed. */
#ifndef JUP_TREE_REPORT_H
#define JUP_TREE_REPORT_H

#include <jupiter/tree.h>

struct jup_report {
    struct jup_observer observer;
    struct jup_tally *tally;
};

/* Both pass on the thread's message. Only the first counts it as a warning. */
void jup_report_warning(struct jup_report *report, const char *path);
void jup_report_remark(struct jup_report *report, const char *path);

/* Adds bytes that were read. JUP_ECANCELED if the observer has had enough. */
int jup_report_progress(struct jup_report *report, uint64_t bytes);

#endif
