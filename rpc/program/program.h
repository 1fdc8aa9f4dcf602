/*
 * program/ has what the three programs have in common: setting up the process, messages on stderr,
 * exit statuses, and asking for a passphrase.
 *
 * Terms:
 * - The thread's message is the text of its last failure, from jup_error_message().
 *
 * Invariants:
 * 1. Each message is one line on stderr, with control characters escaped. So a file's name or a
 *    server's text cannot harm the terminal or forge a line.
 * 2. After jup_program_start(), descriptors 0 to 2 are open, so no store's file can become one.
 */
#ifndef JUP_RPC_PROGRAM_PROGRAM_H
#define JUP_RPC_PROGRAM_PROGRAM_H

#include <stdbool.h>
#include <stdio.h>

#include "store/base/error.h"

enum jup_exit {
    JUP_EXIT_DONE = 0,
    JUP_EXIT_FAILED = 1,
    JUP_EXIT_USAGE = 2,
    JUP_EXIT_PARTIAL = 3,
};

/* Call first. It raises the descriptor limit, tunes malloc, and opens any of 0 to 2 if closed. */
void jup_program_start(void);

/* Sets a handler with sigaction() flags, unless the signal is ignored, as under nohup. */
void jup_program_catch(int number, void (*handler)(int), int flags);

/* Writes "program: message" to stderr as one line, whatever bytes the message holds. */
void jup_program_say(const char *format, ...) JUP_PRINTF(1, 2);

/* As jup_program_say(), in the form of a jup_notice_fn. context is unused. */
void jup_program_notice(void *context, const char *message);

/* Writes the thread's message to stderr, and returns JUP_EXIT_FAILED. */
int jup_program_fail(void);

/* Says what is wrong with the command line, and returns JUP_EXIT_USAGE. command may be "". */
int jup_program_misuse(const char *command, const char *format, ...) JUP_PRINTF(2, 3);

/*
 * Calls jup_program_misuse() for an option that getopt_long() rejected. The option string must
 * start with ':'.
 */
int jup_program_bad_option(const char *command, int option, char *const *argv);

/* Prints text to stdout, and returns the exit status. A closed pipe fails without a message. */
int jup_program_print(const char *text);

/*
 * Writes bytes, escaping whatever could harm a terminal or split a line as \n, \t, \\ or \xNN. A
 * failure shows in ferror().
 */
void jup_print_escaped(FILE *stream, const void *bytes, size_t size);

/* Whether jup_print_escaped() would escape any of the bytes. */
bool jup_needs_escaping(const void *bytes, size_t size);

#endif
