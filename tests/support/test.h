/* What every unit test includes: cmocka, assertions on Jupiter's errors, and a clean start. */
#ifndef TEST_SUPPORT_TEST_H
#define TEST_SUPPORT_TEST_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <stdio.h>
#include <string.h>

#include "store/base/array.h"
#include "store/base/error.h"
#include "support/random.h"
#include "support/scratch.h"

/* Defines a test. */
#define TEST(name) static void name(void **state __attribute__((unused)))

/* Lists one. It starts with a fresh random sequence, in an empty directory that is then removed. */
#define CASE(name) cmocka_unit_test_setup_teardown(name, case_begin, case_end)
int case_begin(void **state);
int case_end(void **state);

/* Like all of cmocka's assertions, these are for the test's own thread. */
#define assert_ok(call) check_code(0, (call), #call, __FILE__, __LINE__)
#define assert_fails(code, call) check_code((code), (call), #call, __FILE__, __LINE__)
#define assert_contains(text, part) check_contains((text), (part), __FILE__, __LINE__)
#define assert_message(part) assert_contains(jup_error_message(), (part))
#define assert_score_equal(a, b) assert_string_equal(JUP_HEX(a), JUP_HEX(b))

_Noreturn void fail_with_code(int wanted, int code, const char *call, const char *file, int line);
void check_contains(const char *text, const char *part, const char *file, int line);

/* Inline, so that a static analyser sees that a test does not go on after a failure. */
static inline void check_code(int wanted, int code, const char *call, const char *file, int line)
{
    if (code != wanted)
        fail_with_code(wanted, code, call, file, line);
}

/* Whether JUPITER_SANITIZE says that this is a slow build, in which fewer rounds have to do. */
bool test_is_sanitized(void);

/* Zeroed memory, never NULL. */
void *must_allocate(size_t size) __attribute__((returns_nonnull));

#endif
