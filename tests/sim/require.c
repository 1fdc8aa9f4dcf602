#include "sim/require.h"

#include <unistd.h>

struct progress progress;

void give_up(const char *format, ...)
{
    va_list arguments;

    printf("FAILED: %s, after %" PRIu64 " cuts: ", progress.test, progress.cuts);
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    printf("\nReplay: JUPITER_SEED=%" PRIu64 " JUPITER_TRACE=1 sim %s\n", progress.seed,
           progress.test);
    fflush(stdout);
    _exit(1);
}

void trace(const char *format, ...)
{
    va_list arguments;

    if (!progress.tracing)
        return;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
}
