#include "rpc/cli/output.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#include "rpc/cli/command.h"

int output_check(void)
{
    return ferror(stdout) ? jup_fail_errno(errno ? errno : EIO, "cannot write to stdout")
                          : check_interrupt();
}

int output_flush(void)
{
    return fflush(stdout) ? jup_fail_errno(errno, "cannot write to stdout") : output_check();
}

const char *format_size(uint64_t bytes, char text[TEXT_SIZE])
{
    const char *prefix = "KMGTPE";
    double amount = (double)bytes / 1024;

    for (; amount >= 1023.95; prefix++)
        amount /= 1024;
    if (bytes < 1024)
        snprintf(text, TEXT_SIZE, "%" PRIu64 " B", bytes);
    else
        snprintf(text, TEXT_SIZE, "%.1f %ciB", amount, *prefix);
    return text;
}

const char *format_time(int64_t seconds, char text[TEXT_SIZE])
{
    time_t when = seconds;
    struct tm parts;

    if (!localtime_r(&when, &parts) || !strftime(text, TEXT_SIZE, "%Y-%m-%d %H:%M:%S", &parts))
        snprintf(text, TEXT_SIZE, "@%" PRId64, seconds);
    return text;
}

int output_name(const void *bytes, size_t size)
{
    jup_print_escaped(stdout, bytes, size);
    putchar('\n');
    return output_check();
}

int output_scored_name(const struct jup_score *score, const void *bytes, size_t size)
{
    printf("%s%s  ", jup_needs_escaping(bytes, size) ? "\\" : "", JUP_HEX(score));
    return output_name(bytes, size);
}

void output_traffic(uint64_t requests, uint64_t sent_bytes, uint64_t received_bytes)
{
    printf("traffic  %" PRIu64 " request%s, %s sent, %s received\n", requests, plural(requests),
           SIZE_TEXT(sent_bytes), SIZE_TEXT(received_bytes));
}

static int dump(const char *before, json_t *value, size_t flags, const char *after)
{
    if (!value)
        return jup_fail_memory();
    fputs(before, stdout);
    int failed = json_dumpf(value, stdout, flags | JSON_ENSURE_ASCII);

    fputs(after, stdout);
    json_decref(value);
    return failed && !ferror(stdout) ? jup_fail_memory() : output_check();
}

int json_print(json_t *value)
{
    return dump("", value, JSON_INDENT(2), "\n");
}

int json_print_row(size_t *rows, json_t *row)
{
    return dump((*rows)++ ? ",\n" : "[\n", row, 0, "");
}

int json_print_end(size_t rows)
{
    fputs(rows ? "\n]\n" : "[]\n", stdout);
    return output_check();
}

static json_t *json_of_hex(const uint8_t *bytes, size_t size)
{
    char *text = malloc(2 * size + 1);

    for (size_t i = 0; text && i < size; i++)
        snprintf(text + 2 * i, 3, "%02x", bytes[i]);
    json_t *string = text ? json_stringn(text, 2 * size) : NULL;

    free(text);
    return string;
}

json_t *json_with(json_t *object, const char *key, json_t *value)
{
    if (json_object_set_new(object, key, value) == 0)
        return object;
    json_decref(object);
    return NULL;
}

json_t *json_with_bytes(json_t *object, const char *key, const void *bytes, size_t size)
{
    json_t *text = json_stringn(bytes, size);
    char hex_key[32];

    snprintf(hex_key, sizeof hex_key, "%s_hex", key);
    return text ? json_with(object, key, text)
                : json_with(object, hex_key, json_of_hex(bytes, size));
}

static const char *kind_of(uint32_t mode)
{
    switch (mode & S_IFMT) {
    case S_IFREG:
        return "file";
    case S_IFDIR:
        return "directory";
    case S_IFLNK:
        return "symlink";
    case S_IFCHR:
        return "character device";
    case S_IFBLK:
        return "block device";
    default:
        return S_ISFIFO(mode) ? "fifo" : "socket";
    }
}

json_t *json_of_entry(const struct jup_entry *entry)
{
    json_t *object =
        json_pack("{ss sI sI sI sI sI sI}", "kind", kind_of(entry->mode), "mode",
                  (json_int_t)(entry->mode & ALLPERMS), "uid", (json_int_t)entry->uid, "gid",
                  (json_int_t)entry->gid, "mtime", (json_int_t)entry->mtime, "mtime_ns",
                  (json_int_t)entry->mtime_ns, "links", (json_int_t)JUP_MAX(entry->link.count, 1));

    if (S_ISREG(entry->mode) || S_ISDIR(entry->mode)) {
        object = json_with(object, "score", json_string(JUP_HEX(&entry->ref.score)));
        object = json_with(object, S_ISDIR(entry->mode) ? "entries" : "size",
                           json_integer((json_int_t)entry->ref.size));
    }
    if (S_ISCHR(entry->mode) || S_ISBLK(entry->mode))
        object = json_with(json_with(object, "major", json_integer(entry->major)), "minor",
                           json_integer(entry->minor));
    return entry->target ? json_with_bytes(object, "target", entry->target, strlen(entry->target))
                         : object;
}
