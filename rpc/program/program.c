#include "rpc/program/program.h"

#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <malloc.h>
#include <signal.h>
#include <stdarg.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "store/base/array.h"

void jup_program_start(void)
{
    static char line[4 * JUP_MESSAGE_SIZE];
    struct rlimit limit;

    /*
     * Fill closed descriptors, or a store's file could become stdout. /dev/null is opened in the
     * wrong direction, so that using them still fails.
     */
    for (int fd = 0; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", fd ? O_RDONLY : O_WRONLY) != fd)
            _exit(JUP_EXIT_FAILED);
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        (void)setrlimit(RLIMIT_NOFILE, &limit);
    }
    (void)signal(SIGXFSZ, SIG_IGN);
    (void)setvbuf(stderr, line, _IOLBF, sizeof line);

    /* Each file allocates and frees batch buffers. Make malloc keep them, to save page faults. */
    mallopt(M_MMAP_THRESHOLD, 8 * JUP_MIB);
    mallopt(M_TRIM_THRESHOLD, 32 * JUP_MIB);
    mallopt(M_ARENA_MAX, 4);
}

void jup_program_catch(int number, void (*handler)(int), int flags)
{
    struct sigaction before;

    if (sigaction(number, NULL, &before) == 0 && before.sa_handler != SIG_IGN)
        sigaction(number, &(struct sigaction){.sa_handler = handler, .sa_flags = flags}, NULL);
}

/* The length of the UTF-8 character that bytes start with, or 0 if it is not safe to show. */
static size_t printable_length(const uint8_t *bytes, size_t size)
{
    static const uint32_t lowest[] = {0, 0, 0xa0, 0x800, 0x10000};

    if (bytes[0] < 0x80)
        return bytes[0] >= ' ' && bytes[0] != 0x7f && bytes[0] != '\\';
    size_t length = (size_t)__builtin_clz(~((uint32_t)bytes[0] << 24));

    if (length < 2 || length > JUP_MIN(size, 4))
        return 0;
    uint32_t point = bytes[0] & 0x7fU >> length;

    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (bytes[i] & 0x3f);
    }
    bool surrogate = point >= 0xd800 && point <= 0xdfff;
    bool reorders = (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);

    return point < lowest[length] || point > 0x10ffff || surrogate || reorders ? 0 : length;
}

bool jup_needs_escaping(const void *data, size_t size)
{
    const uint8_t *bytes = data;

    for (size_t at = 0, length; at < size; at += length)
        if (!(length = printable_length(bytes + at, size - at)))
            return true;
    return false;
}

void jup_print_escaped(FILE *stream, const void *data, size_t size)
{
    const uint8_t *bytes = data;
    size_t plain = 0;

    while (plain < size) {
        size_t length = printable_length(bytes + plain, size - plain);

        plain += length;
        if (length)
            continue;
        uint8_t byte = bytes[plain];

        (void)fwrite(bytes, 1, plain, stream);
        if (byte == '\n' || byte == '\t' || byte == '\\')
            fprintf(stream, "\\%c", byte == '\\' ? byte : "tn"[byte - '\t']);
        else
            fprintf(stream, "\\x%02x", byte);
        bytes += plain + 1;
        size -= plain + 1;
        plain = 0;
    }
    (void)fwrite(bytes, 1, plain, stream);
}

void jup_program_notice(void *context, const char *message)
{
    (void)context;
    flockfile(stderr);
    /* On a terminal, a progress bar may be in the way. */
    fprintf(stderr, "%s%s: ", isatty(STDERR_FILENO) ? "\r\033[K" : "",
            program_invocation_short_name);
    jup_print_escaped(stderr, message, strlen(message));
    fputc('\n', stderr);
    funlockfile(stderr);
}

void jup_program_say(const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    int size = vasprintf(&text, format, arguments);
    va_end(arguments);
    jup_program_notice(NULL, size < 0 ? "out of memory" : text);
    if (size >= 0)
        free(text);
}

int jup_program_fail(void)
{
    jup_program_notice(NULL, jup_error_message());
    return JUP_EXIT_FAILED;
}

int jup_program_misuse(const char *command, const char *format, ...)
{
    char text[JUP_MESSAGE_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    jup_program_say("%s; see '%s %s%s--help'", text, program_invocation_short_name, command,
                    *command ? " " : "");
    return JUP_EXIT_USAGE;
}

int jup_program_bad_option(const char *command, int option, char *const *argv)
{
    if (option == ':')
        return jup_program_misuse(command, "%s needs a value", argv[optind - 1]);
    if (optopt > ' ' && optopt < 0x7f && strncmp(argv[optind - 1], "--", 2) != 0)
        return jup_program_misuse(command, "unknown option -%c", optopt);
    return jup_program_misuse(command, "unknown option %s", argv[optind - 1]);
}

int jup_program_print(const char *text)
{
    if (fputs(text, stdout) != EOF && fflush(stdout) == 0)
        return JUP_EXIT_DONE;
    if (errno == EPIPE)
        return JUP_EXIT_FAILED;
    jup_error_format(errno, "cannot write to stdout");
    return jup_program_fail();
}
