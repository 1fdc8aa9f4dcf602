/* How libjupiter reports failure. */
#ifndef JUPITER_ERROR_H
#define JUPITER_ERROR_H

#ifdef __cplusplus
#define JUP_BEGIN_DECLS                                \
    _Pragma("GCC visibility push(default)") extern "C" \
    {
#define JUP_END_DECLS \
    }                 \
    _Pragma("GCC visibility pop")
#else
#define JUP_BEGIN_DECLS _Pragma("GCC visibility push(default)")
#define JUP_END_DECLS _Pragma("GCC visibility pop")
#endif

JUP_BEGIN_DECLS

/* Functions return 0 or one of these. The protocol sends the same numbers, negated. */
enum jup_error {
    JUP_EIO = -1,        /* a system call failed */
    JUP_EABSENT = -2,    /* no such block, name, path or store */
    JUP_ECORRUPT = -3,   /* stored bytes are damaged, missing or malformed */
    JUP_EFULL = -4,      /* no room on the disk */
    JUP_ENOMEM = -5,     /* out of memory */
    JUP_EINVAL = -6,     /* a bad argument or setting */
    JUP_ETOOBIG = -7,    /* past a limit, or larger than the buffer given */
    JUP_EDENIED = -8,    /* not permitted */
    JUP_ECONFLICT = -9,  /* a compare-and-swap lost, or a destination exists */
    JUP_EBUSY = -10,     /* held by somebody else */
    JUP_EVERSION = -11,  /* a format or protocol newer than this library */
    JUP_EPROTOCOL = -12, /* the other end does not follow the protocol */
    JUP_EOFFLINE = -13,  /* the server cannot be reached */
    JUP_ELOST = -14,     /* the server restarted before earlier writes were synced */
    JUP_ECANCELED = -15, /* a callback asked to stop */
};

/*
 * Says what failed, on what and why, for the calling thread's last failed call. The text belongs
 * to the library and lasts until that thread's next call.
 */
const char *jup_error_message(void);

/* A fixed description of a code. */
const char *jup_error_string(int code);

/* The errno that best stands for a code. */
int jup_error_errno(int code);

JUP_END_DECLS

#endif
