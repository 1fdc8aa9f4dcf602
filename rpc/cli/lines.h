/* Reading stdin by lines, in batches. */
#ifndef JUP_RPC_CLI_LINES_H
#define JUP_RPC_CLI_LINES_H

#include <stddef.h>

#define LINES_MAX 1024

/* Takes up to LINES_MAX lines, which it may change but not keep. A nonzero result stops reading. */
typedef int lines_fn(void *context, char **lines, size_t count);

/*
 * Passes lines to take as they arrive, without line ends, and skips empty lines. Flushes stdout
 * before each wait for more, so that another program can ask and wait for the answer. JUP_EINVAL
 * for a NUL byte, and JUP_ETOOBIG for a line of 1 MiB or more.
 */
int read_lines(lines_fn *take, void *context);

/*
 * Waits for the first input. Call it before opening the store, which the command that writes the
 * input may still have to create.
 */
int await_stdin(void);

#endif
