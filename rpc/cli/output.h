/*
 * Reports on stdout, for people and as JSON. Writes are not checked one by one: the functions that
 * print and return an int end with output_check().
 */
#ifndef JUP_RPC_CLI_OUTPUT_H
#define JUP_RPC_CLI_OUTPUT_H

#include <jansson.h>
#include <jupiter/dir.h>

#define TEXT_SIZE 40

/* Fails if any write to stdout has failed, or if the command was interrupted. */
int output_check(void);

/* Flushes stdout, and then does as output_check(). */
int output_flush(void);

/* Formats a size such as "1.3 GiB". Returns text. */
const char *format_size(uint64_t bytes, char text[TEXT_SIZE]);

/* Formats a time such as "2026-01-31 09:30:00", in the local time zone. Returns text. */
const char *format_time(int64_t seconds, char text[TEXT_SIZE]);

#define SIZE_TEXT(bytes) format_size((bytes), (char[TEXT_SIZE]){0})

/* Ends a line with a name, escaped. */
int output_name(const void *bytes, size_t size);

/*
 * Prints a score and a name, as a line that `name set -` reads back. As with sha256sum, the line
 * starts with a backslash if the name has escapes.
 */
int output_scored_name(const struct jup_score *score, const void *bytes, size_t size);

/* Prints a report's line on the requests that were made to a bucket. */
void output_traffic(uint64_t requests, uint64_t sent_bytes, uint64_t received_bytes);

/* The ending of a regular noun, for this count. */
static inline const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

/* Prints a value and releases it. A NULL value is reported as a lack of memory. */
int json_print(json_t *value);

/*
 * As json_print(), for the next row of an array, so that an array can be of any length. *rows
 * starts at 0, and counts the rows.
 */
int json_print_row(size_t *rows, json_t *row);

/* Ends an array of so many rows, which may be 0. */
int json_print_end(size_t rows);

/*
 * Adds value to object under key, and returns object. If either is NULL or there is no memory, it
 * releases both and returns NULL.
 */
json_t *json_with(json_t *object, const char *key, json_t *value);

/* As json_with(), for bytes: a string under key if they are UTF-8, or else hex under key_hex. */
json_t *json_with_bytes(json_t *object, const char *key, const void *bytes, size_t size);

/* A new object with an entry's kind and metadata, but not its name. NULL if there is no memory. */
json_t *json_of_entry(const struct jup_entry *entry);

#endif
