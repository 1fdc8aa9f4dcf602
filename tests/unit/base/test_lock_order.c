/* The check of the lock order. A breach aborts, so each sequence runs in a child process. */
#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "store/base/mutex.h"
#include "support/test.h"

static bool aborts(void (*run)(int first, int second), int first, int second)
{
    int status;
    pid_t child = fork();

    assert_true(child >= 0);
    if (child == 0) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0});
        close(STDERR_FILENO);
        signal(SIGABRT, SIG_DFL);
        run(first, second);
        _exit(0);
    }
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT));
    return status != 0;
}

static void nest(int first, int second)
{
    jup_lock_order_take(first);
    jup_lock_order_take(second);
}

static void take_in_turn(int first, int second)
{
    jup_lock_order_take(first);
    jup_lock_order_release(first);
    jup_lock_order_take(second);
}

static void nest_mutexes(int first, int second)
{
    struct jup_mutex outer = JUP_MUTEX(first), inner = JUP_MUTEX(second);

    jup_mutex_lock(&outer);
    jup_mutex_lock(&inner);
    jup_mutex_unlock(&inner);
    jup_mutex_unlock(&outer);
}

TEST(only_a_later_lock_may_be_taken)
{
    assert_false(aborts(nest, JUP_LOCK_ROOTS, JUP_LOCK_LOG));
    assert_true(aborts(nest, JUP_LOCK_LOG, JUP_LOCK_ROOTS));
    assert_true(aborts(nest, JUP_LOCK_BLOCKS_WRITE, JUP_LOCK_BLOCKS_WRITE));
    assert_true(aborts(nest, JUP_LOCK_LEAF, JUP_LOCK_LEAF));
    assert_false(aborts(take_in_turn, JUP_LOCK_LOG, JUP_LOCK_ROOTS));
    assert_true(aborts(take_in_turn, JUP_LOCK_LOG, 0));
}

TEST(mutexes_are_checked_in_the_sanitizer_builds)
{
    assert_false(aborts(nest_mutexes, JUP_LOCK_ROOTS, JUP_LOCK_LOG));
    assert_int_equal(aborts(nest_mutexes, JUP_LOCK_LOG, JUP_LOCK_ROOTS), test_is_sanitized());
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(only_a_later_lock_may_be_taken),
        CASE(mutexes_are_checked_in_the_sanitizer_builds),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
