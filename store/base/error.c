#include "store/base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "store/base/array.h"

static _Thread_local char thread_message[JUP_MESSAGE_SIZE];

static const struct {
    int errnum;
    const char *text;
} errors[] = {
    [0] = {0, "success"},
    [-JUP_EIO] = {EIO, "input/output error"},
    [-JUP_EABSENT] = {ENOENT, "not found"},
    [-JUP_ECORRUPT] = {EIO, "damaged data"},
    [-JUP_EFULL] = {ENOSPC, "no space left"},
    [-JUP_ENOMEM] = {ENOMEM, "out of memory"},
    [-JUP_EINVAL] = {EINVAL, "invalid argument"},
    [-JUP_ETOOBIG] = {EFBIG, "too large"},
    [-JUP_EDENIED] = {EACCES, "permission denied"},
    [-JUP_ECONFLICT] = {EEXIST, "conflict"},
    [-JUP_EBUSY] = {EBUSY, "in use"},
    [-JUP_EVERSION] = {EIO, "unsupported version"},
    [-JUP_EPROTOCOL] = {EIO, "protocol error"},
    [-JUP_EOFFLINE] = {EIO, "server unreachable"},
    [-JUP_ELOST] = {EIO, "unsynced writes may be lost"},
    [-JUP_ECANCELED] = {EINTR, "canceled"},
};

static bool is_known(int code)
{
    return code <= 0 && code > -(int)JUP_COUNT(errors);
}

const char *jup_error_message(void)
{
    return thread_message;
}

const char *jup_error_string(int code)
{
    return is_known(code) ? errors[-code].text : "unknown error";
}

int jup_error_errno(int code)
{
    return is_known(code) ? errors[-code].errnum : EIO;
}

int jup_error_from_errno(int errnum)
{
    switch (errnum) {
    case ENOENT:
        return JUP_EABSENT;
    case ENOSPC:
    case EDQUOT:
        return JUP_EFULL;
    case ENOMEM:
        return JUP_ENOMEM;
    case EFBIG:
        return JUP_ETOOBIG;
    case EACCES:
    case EPERM:
    case EROFS:
        return JUP_EDENIED;
    case EEXIST:
        return JUP_ECONFLICT;
    case EWOULDBLOCK:
    case EADDRINUSE:
        return JUP_EBUSY;
    default:
        return JUP_EIO;
    }
}

/* Text that is too long loses its middle, since the reason comes last, after the path. */
__attribute__((format(printf, 3, 0))) static void
format_to_fit(char *text, size_t size, const char *format, va_list arguments)
{
    va_list again;
    char *whole;

    va_copy(again, arguments);
    int length = vsnprintf(text, size, format, arguments);

    if (length >= (int)size && vasprintf(&whole, format, again) == length) {
        size_t head = size / 2, tail = size - head - sizeof "...";

        snprintf(text + head, size - head, "...%s", whole + length - tail);
        free(whole);
    }
    va_end(again);
}

void jup_error_format(int errnum, const char *format, ...)
{
    enum {
        REASON_SIZE = 100
    };
    char text[JUP_MESSAGE_SIZE - REASON_SIZE];
    char reason[REASON_SIZE];
    va_list arguments;

    va_start(arguments, format);
    format_to_fit(text, sizeof text, format, arguments);
    va_end(arguments);
    snprintf(thread_message, sizeof thread_message, "%s%s%.90s", text, errnum ? ": " : "",
             errnum ? strerror_r(errnum, reason, sizeof reason) : "");
}

int jup_failure_keep(struct jup_failure *failure, int code)
{
    if (code && !failure->code) {
        failure->code = code;
        memcpy(failure->message, thread_message, sizeof thread_message);
    }
    return code;
}

int jup_failure_raise(const struct jup_failure *failure)
{
    if (failure->code)
        memcpy(thread_message, failure->message, sizeof thread_message);
    return failure->code;
}

void jup_notify(const struct jup_notifier *notifier, const char *format, ...)
{
    char text[2 * JUP_MESSAGE_SIZE];
    va_list arguments;

    if (!notifier->notice)
        return;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    notifier->notice(notifier->context, text);
}

int jup_first_error_keep(struct jup_first_error *first, size_t item, int code)
{
    if (code && (!first->failure.code || item < first->item)) {
        first->failure.code = 0;
        first->item = item;
    }
    return jup_failure_keep(&first->failure, code);
}
