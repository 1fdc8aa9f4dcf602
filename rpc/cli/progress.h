/* A progress bar on stderr, if that is a terminal. */
#ifndef JUP_RPC_CLI_PROGRESS_H
#define JUP_RPC_CLI_PROGRESS_H

#include <jupiter/tree.h>

struct progress {
    uint64_t total_bytes;                  /* 0 if unknown */
    uint64_t earlier_bytes, earlier_files; /* of finished parts, which an observer adds on */
    int64_t started_ms, drawn_ms;
    bool enabled, visible;
};

void progress_begin(struct progress *progress, uint64_t total_bytes);

/* Wipes the bar, to make way for other output. progress_show() brings it back. */
void progress_end(struct progress *progress);

/* Draws, if it is time to. JUP_ECANCELED if the command was interrupted. */
int progress_show(struct progress *progress, uint64_t bytes, uint64_t files);

/* For work that has a line of its own to show: draw it whenever it is due. */
bool progress_is_due(struct progress *progress);
void progress_draw(struct progress *progress, const char *line);

/* Shows the work's progress, and says its warnings. */
struct jup_observer progress_observer(struct progress *progress);

#endif
