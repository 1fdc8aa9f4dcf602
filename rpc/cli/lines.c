#include "rpc/cli/lines.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "rpc/cli/command.h"
#include "rpc/cli/output.h"

#define BUFFER_BYTES JUP_MIB

/* Takes the whole lines off the front of text. */
static int take_lines(char *text, size_t *size, lines_fn *take, void *context)
{
    char *lines[LINES_MAX], *start = text, *end;
    size_t count = 0;
    int rc = 0;

    for (; !rc && (end = memchr(start, '\n', (size_t)(text + *size - start))); start = end + 1) {
        if (memchr(start, '\0', (size_t)(end - start)))
            return jup_fail(JUP_EINVAL, "stdin holds a NUL byte, so it is not lines of text");
        end[end > start && end[-1] == '\r' ? -1 : 0] = '\0';
        if (*start)
            lines[count++] = start;
        if (count == LINES_MAX) {
            rc = take(context, lines, count);
            count = 0;
        }
    }
    if (!rc && count)
        rc = take(context, lines, count);
    *size -= (size_t)(start - text);
    memmove(text, start, *size);
    return rc ? rc : output_flush();
}

int read_lines(lines_fn *take, void *context)
{
    char *text = malloc(BUFFER_BYTES);
    size_t size = 0;
    int rc = text ? 0 : jup_fail_memory();

    for (ssize_t got = 1; !rc && got != 0;) {
        if (size == BUFFER_BYTES) {
            rc = jup_fail(JUP_ETOOBIG, "a line of stdin is over 1 MiB long");
        } else if ((got = read(STDIN_FILENO, text + size, BUFFER_BYTES - size)) < 0) {
            rc = errno == EINTR ? check_interrupt() : jup_fail_errno(errno, "cannot read stdin");
        } else {
            size += (size_t)got;
            if (got == 0)
                text[size++] = '\n';
            rc = take_lines(text, &size, take, context);
        }
    }
    free(text);
    return rc;
}

int await_stdin(void)
{
    struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};

    if (isatty(STDIN_FILENO))
        jup_program_say("reading from the terminal; Ctrl-D ends the input");
    return TEMP_FAILURE_RETRY(poll(&input, 1, -1)) < 0 ? jup_fail_errno(errno, "cannot read stdin")
                                                       : 0;
}
