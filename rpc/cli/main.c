/* jupiter: runs one command, and leaves the store closed however that ends. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "rpc/cli/command.h"
#include "rpc/cli/output.h"
#include "store/base/stop.h"

/* A command that has not ended so long after a signal is stuck in work that cannot be cut short. */
#define DEADLINE_MS 1800

/*
 * The signals that stop a command. Each has a timer that sends it again after DEADLINE_MS. By then
 * the handler has been reset, so the signal ends the process.
 */
static struct ending {
    int signal;
    timer_t timer;
    bool has_timer;
} endings[] = {{.signal = SIGINT}, {.signal = SIGTERM}, {.signal = SIGHUP}};

static volatile sig_atomic_t caught_signal;

/*
 * A signal that comes just before a read or write of a pipe does not interrupt the call. So SIGALRM
 * follows every second, and does.
 */
static void keep_nudging(int number)
{
    (void)number;
    alarm(1);
}

/*
 * SIGPIPE does not call jup_stop_request(): the rest of the pipeline may be using the store through
 * this process.
 */
static void note_signal(int number)
{
    static const struct itimerspec deadline = {
        .it_value = {DEADLINE_MS / 1000, DEADLINE_MS % 1000 * 1000000L}};

    if (number != SIGPIPE || !caught_signal)
        caught_signal = number;
    if (number != SIGPIPE)
        jup_stop_request();
    for (size_t i = 0; i < JUP_COUNT(endings); i++)
        if (endings[i].signal == number && endings[i].has_timer)
            timer_settime(endings[i].timer, 0, &deadline, NULL);
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = keep_nudging}, NULL);
    alarm(1);
}

int check_interrupt(void)
{
    return caught_signal ? jup_fail(JUP_ECANCELED, "interrupted") : 0;
}

/* A second signal ends the process at once, which the store survives as it does a crash. */
void catch_signals(void)
{
    for (struct ending *ending = endings; ending < endings + JUP_COUNT(endings); ending++) {
        struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = ending->signal};

        if (!ending->has_timer)
            ending->has_timer = timer_create(CLOCK_MONOTONIC, &event, &ending->timer) == 0;
        jup_program_catch(ending->signal, note_signal, (int)SA_RESETHAND);
    }
    jup_program_catch(SIGPIPE, note_signal, 0);
}

static bool is_pipe(int fd)
{
    struct stat status;

    return fstat(fd, &status) == 0 && (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode));
}

/* Whether an operand is a FIFO, such as the shell's <(command). */
static bool names_a_pipe(const struct invocation *invocation)
{
    struct stat status;

    for (size_t i = 0; i < invocation->operand_count; i++)
        if (stat(invocation->operands[i], &status) == 0 && S_ISFIFO(status.st_mode))
            return true;
    return false;
}

static int open_with(struct invocation *invocation, unsigned flags)
{
    struct jup_open_options options = {
        .flags = flags, .config_path = invocation->config, .notice = jup_program_notice};
    int rc = jup_store_open(invocation->location, &options, &invocation->store);

    if (!rc)
        catch_signals();
    return rc;
}

int open_store(struct invocation *invocation, unsigned flags)
{
    if (!is_pipe(STDIN_FILENO) && !is_pipe(STDOUT_FILENO))
        flags &= ~(unsigned)JUP_OPEN_SHARE;
    return open_with(invocation, flags | (names_a_pipe(invocation) ? JUP_OPEN_SHARE : 0));
}

int open_store_for_maintenance(struct invocation *invocation)
{
    return open_with(invocation, JUP_OPEN_SHARE);
}

int create_store_for_maintenance(struct invocation *invocation)
{
    return open_with(invocation, JUP_OPEN_SHARE | JUP_OPEN_CREATE);
}

/* Prefers the program that lies beside this one, so that a build runs its own. */
static int run_program(const struct invocation *invocation)
{
    const char *program = invocation->command->program;
    const char **argv = calloc(invocation->operand_count + 6, sizeof *argv);
    char path[PATH_MAX + NAME_MAX] = "";
    size_t count = 0;

    if (!argv)
        return jup_fail_memory();
    argv[count++] = program;
    for (const char *const *pair =
             (const char *[]){"-s", invocation->location, "-c", invocation->config, NULL};
         *pair; pair += 2) {
        if (pair[1]) {
            argv[count++] = pair[0];
            argv[count++] = pair[1];
        }
    }
    memcpy(argv + count, invocation->operands, invocation->operand_count * sizeof *argv);
    if (readlink("/proc/self/exe", path, PATH_MAX - 1) > 0) {
        snprintf(strrchr(path, '/') + 1, NAME_MAX, "%s", program);
        execv(path, (char *const *)argv);
    }
    execvp(program, (char *const *)argv);
    int rc = jup_fail_errno(errno, "cannot run %s", program);

    free(argv);
    return rc;
}

/* The rest of a pipeline must see these streams close now: closing the store may wait for it. */
static int close_standard_streams(void)
{
    int rc = output_flush();

    if (close(STDOUT_FILENO) != 0 && !rc)
        rc = jup_fail_errno(errno, "cannot write to stdout");
    close(STDIN_FILENO);
    return rc;
}

static int run_command(struct invocation *invocation)
{
    if (!invocation->command->run)
        return run_program(invocation);

    /* A closed pipe ends a command quietly, even if its parent ignores the signal. */
    (void)signal(SIGPIPE, SIG_DFL);
    return invocation->command->run(invocation);
}

static int status_of(int result)
{
    if (result >= 0)
        return result;
    return caught_signal ? JUP_EXIT_FAILED : jup_program_fail();
}

int main(int argc, char **argv)
{
    struct invocation invocation = {0};

    jup_program_start();
    int status = parse_arguments(argc, argv, &invocation);

    if (status == PARSED) {
        status = status_of(run_command(&invocation));
        int rc = close_standard_streams();

        if (rc && status != JUP_EXIT_FAILED)
            status = status_of(rc);
    }
    if (jup_store_close(invocation.store))
        status = jup_program_fail();
    free(invocation.excludes.items);
    if (caught_signal) {
        (void)signal(caught_signal, SIG_DFL);
        (void)raise(caught_signal);
    }
    return status;
}
