/* Reports on stdout, for people and as JSON. Writes are checked together, by output_check(). */
#ifndef JUP_RPC_CLI_OUTPUT_H
#define JUP_RPC_CLI_OUTPUT_H

#include <jansson.h>
#include <jupiter/dir.h>

#define TEXT_SIZE 40

/* These fail if any write to stdout has, or if the command was interrupted. */
int output_check(void);
int output_flush(void);

/* Such as "1.3 GiB", and "2026-01-31 09:30:00" in the local time zone. Both return text. */
const char *format_size(uint64_t bytes, char text[TEXT_SIZE]);
const char *format_time(int64_t seconds, char text[TEXT_SIZE]);

#define SIZE_TEXT(bytes) format_size((bytes), (char[TEXT_SIZE]){0})

/* Ends a line with a name, escaped. */
int output_name(const void *bytes, size_t size);

/* A line that name set reads back. As in sha256sum's, a first backslash tells of escapes. */
int output_scored_name(const struct jup_score *score, const void *bytes, size_t size);

/* A report's line on the requests that were made to a bucket. */
void output_traffic(uint64_t requests, uint64_t sent_bytes, uint64_t received_bytes);

static inline const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

/* These take over the value, which is NULL if there was no memory for it. */
int json_print(json_t *value);

/* Prints an array a row at a time, so that it can be of any length. *rows starts at 0. */
int json_print_row(size_t *rows, json_t *row);
int json_print_end(size_t rows);

/* Takes over both, and returns object, or NULL if either was or there is no memory. */
json_t *json_with(json_t *object, const char *key, json_t *value);

/* Adds bytes under key if they are UTF-8, or else as hex under key_hex. Returns object or NULL. */
json_t *json_with_bytes(json_t *object, const char *key, const void *bytes, size_t size);

json_t *json_of_entry(const struct jup_entry *entry);

#endif
