/*
 * base/ has the utilities that every other folder uses. This header is for raising errors.
 *
 * The rest of base/:
 * - Memory and encoding: array.h, bytes.h, serials.h, net_address.h.
 * - Checksums and scores: crc.h, hash.h.
 * - Files: io.h, disk.h, path.h, lock_file.h, preamble.h.
 * - Threads and time: mutex.h, lock_order.h, pool.h, background.h, stop.h, system.h, meter.h.
 *
 * Terms:
 * - A code is 0 for success, or a negative JUP_E value.
 * - The thread's message is the text of its latest failure. Each thread has its own.
 * - A failure is a code with its message. struct jup_failure keeps one for later, or carries it to
 *   another thread.
 * - A notice is a line of text for the user that does not make the call fail.
 *
 * Invariants:
 * 1. A function that returns a failing code has set the thread's message, unless its comment says
 *    otherwise.
 * 2. Any later call may overwrite the message. So a failure must be kept before cleaning up with
 *    calls that can fail.
 */
#ifndef JUP_BASE_ERROR_H
#define JUP_BASE_ERROR_H

#include <jupiter/store.h>

#define JUP_MESSAGE_SIZE 1024
#define JUP_PRINTF(string, first) __attribute__((format(printf, string, first)))

/*
 * Sets the thread's message, and adds the text for errnum unless that is 0. An argument may be
 * jup_error_message() itself.
 */
void jup_error_format(int errnum, const char *format, ...) JUP_PRINTF(2, 3);

/* The code for an errno value; JUP_EIO if no other fits. */
int jup_error_from_errno(int errnum);

/* Sets the thread's message and gives code. A macro, so that an analyser sees that it is not 0. */
#define jup_fail(code, ...) (jup_error_format(0, __VA_ARGS__), (code))

/* Fails with JUP_ENOMEM. */
#define jup_fail_memory() jup_fail(JUP_ENOMEM, "out of memory")

/* Fails with the code for an errno value, and adds that value's text to the message. */
#define jup_fail_errno(errnum, ...)                \
    __extension__({                                \
        int errnum_ = (errnum);                    \
        int code_ = jup_error_from_errno(errnum_); \
        jup_error_format(errnum_, __VA_ARGS__);    \
        code_ < 0 ? code_ : JUP_EIO;               \
    })

/* The first of several failures, kept safe from those that follow. Zero it to start. */
struct jup_failure {
    int code;
    char message[JUP_MESSAGE_SIZE];
};

/* Keeps code and the thread's message, unless code is 0 or a failure is kept. Returns code. */
int jup_failure_keep(struct jup_failure *failure, int code);

/* Makes the kept failure the thread's own, and returns its code: 0 if there is none. */
int jup_failure_raise(const struct jup_failure *failure);

/* The failure of a batch's earliest item, for a call that passes over the items more than once. */
struct jup_first_error {
    struct jup_failure failure;
    size_t item;
};

/* As jup_failure_keep(), but an earlier item's failure replaces that of a later item. */
int jup_first_error_keep(struct jup_first_error *first, size_t item, int code);

/* Where notices go. One may be sent under any lock, so the callback must not call the store. */
struct jup_notifier {
    jup_notice_fn *notice; /* may be NULL */
    void *context;
};

/* Formats a notice, and passes it to the notifier's callback if there is one. */
void jup_notify(const struct jup_notifier *notifier, const char *format, ...) JUP_PRINTF(2, 3);

/* A score as hex, in storage that lasts to the end of the enclosing block. */
#define JUP_HEX(score) jup_score_format((score), (char[JUP_SCORE_TEXT_SIZE]){0})

#endif
