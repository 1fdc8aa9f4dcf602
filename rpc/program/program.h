/* What the three programs have in common. */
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

/* Call first: sets the process's limits, and makes sure of descriptors 0 to 2. */
void jup_program_start(void);

/* Sets a handler with sigaction() flags, unless the signal is ignored, as under nohup. */
void jup_program_catch(int number, void (*handler)(int), int flags);

/* Writes "program: message" to stderr as one line, whatever bytes the message holds. */
void jup_program_say(const char *format, ...) JUP_PRINTF(1, 2);

/* The same, as a jup_notice_fn. */
void jup_program_notice(void *context, const char *message);

/* Says the thread's message, and returns JUP_EXIT_FAILED. */
int jup_program_fail(void);

/* Says what is wrong with the command line, and returns JUP_EXIT_USAGE. command may be "". */
int jup_program_misuse(const char *command, const char *format, ...) JUP_PRINTF(2, 3);

/* The same, for what getopt_long() returned with an option string that starts with ':'. */
int jup_program_bad_option(const char *command, int option, char *const *argv);

/* Prints text, and returns the exit status. A closed pipe fails quietly. */
int jup_program_print(const char *text);

/*
 * Writes bytes with all that could harm a terminal or split a line escaped, as \n, \\ or \xNN. A
 * failure shows in ferror().
 */
void jup_print_escaped(FILE *stream, const void *bytes, size_t size);
bool jup_needs_escaping(const void *bytes, size_t size);

#endif
