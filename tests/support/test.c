#include "support/test.h"

int case_begin(void **state)
{
    (void)state;
    random_restart();
    scratch_enter();
    return 0;
}

int case_end(void **state)
{
    (void)state;
    scratch_leave();
    return 0;
}

void fail_with_code(int wanted, int code, const char *call, const char *file, int line)
{
    print_error("%s\n  wanted: %s\n  got:    %s\n", call, jup_error_string(wanted),
                jup_error_string(code));
    if (code)
        print_error("  %s\n", jup_error_message());
    _fail(file, line);
    abort();
}

void check_contains(const char *text, const char *part, const char *file, int line)
{
    if (strstr(text, part))
        return;
    print_error("\"%s\" is not in \"%s\"\n", part, text);
    _fail(file, line);
}

void *must_allocate(size_t size)
{
    void *memory = calloc(1, JUP_MAX(size, 1));

    if (!memory)
        abort();
    return memory;
}

bool test_is_sanitized(void)
{
    const char *sanitizers = getenv("JUPITER_SANITIZE");

    return sanitizers && *sanitizers;
}
