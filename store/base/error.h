/* Raising errors. Each thread has its own message; struct jup_failure carries one elsewhere. */
#ifndef JUP_BASE_ERROR_H
#define JUP_BASE_ERROR_H

#include <jupiter/store.h>

#define JUP_MESSAGE_SIZE 1024
#define JUP_PRINTF(string, first) __attribute__((format(printf, string, first)))

/* Sets the thread's message. An argument may be jup_error_message() itself. */
void jup_error_format(int errnum, const char *format, ...) JUP_PRINTF(2, 3);
int jup_error_from_errno(int errnum);

/* Macros, so that a static analyser sees that the result is not 0. */
#define jup_fail(code, ...) (jup_error_format(0, __VA_ARGS__), (code))
#define jup_fail_memory() jup_fail(JUP_ENOMEM, "out of memory")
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

struct jup_notifier {
    jup_notice_fn *notice; /* may be NULL */
    void *context;
};

void jup_notify(const struct jup_notifier *notifier, const char *format, ...) JUP_PRINTF(2, 3);

/* A score as hex, in storage that lasts to the end of the enclosing block. */
#define JUP_HEX(score) jup_score_format((score), (char[JUP_SCORE_TEXT_SIZE]){0})

#endif
