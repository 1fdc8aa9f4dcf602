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

/* Starts the clock, and draws nothing yet. total_bytes is 0 if unknown. */
void progress_begin(struct progress *progress, uint64_t total_bytes);

/* Wipes the bar, to make way for other output. progress_show() brings it back. */
void progress_end(struct progress *progress);

/* Draws the bar, if a redraw is due. JUP_ECANCELED if the command was interrupted. */
int progress_show(struct progress *progress, uint64_t bytes, uint64_t files);

/* Whether to call progress_draw() now. Returning true starts the wait for the next redraw. */
bool progress_is_due(struct progress *progress);

/* Shows a line of the caller's own in place of the bar, cut to the terminal's width. */
void progress_draw(struct progress *progress, const char *line);

/* An observer for a put or get, which draws this bar and prints the warnings. */
struct jup_observer progress_observer(struct progress *progress);

#endif
