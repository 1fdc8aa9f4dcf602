/* Reading stdin by lines, in batches. */
#ifndef JUP_RPC_CLI_LINES_H
#define JUP_RPC_CLI_LINES_H

#include <stddef.h>

#define LINES_MAX 1024

typedef int lines_fn(void *context, char **lines, size_t count);

/*
 * Hands over the lines as they arrive, without their ends, and flushes stdout after each batch, so
 * that another program can ask and wait for the answer. Empty lines are passed over.
 */
int read_lines(lines_fn *take, void *context);

/* Waits for the first input: the command that writes it may still have to create the store. */
int await_stdin(void);

#endif
