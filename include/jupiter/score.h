/* Scores, and the typed form of a score that is called an OID. */
#ifndef JUPITER_SCORE_H
#define JUPITER_SCORE_H

#include <jupiter/error.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

JUP_BEGIN_DECLS

#define JUP_SCORE_SIZE 32
#define JUP_SCORE_TEXT_SIZE 65 /* with the NUL */
#define JUP_OID_TEXT_SIZE 71

/* The SHA-512/256 of a block. All zeros stands for "none". */
struct jup_score {
    uint8_t bytes[JUP_SCORE_SIZE];
};

enum jup_type {
    JUP_TYPE_BLOCK = 0,
    JUP_TYPE_FILE = 1,
    JUP_TYPE_DIRECTORY = 2,
};

struct jup_oid {
    enum jup_type type;
    struct jup_score score;
};

/* Hashes one block. For a file's score, see jup_file_writer_open(). */
void jup_score_compute(const void *data, size_t size, struct jup_score *score);

bool jup_score_equal(const struct jup_score *a, const struct jup_score *b);
bool jup_score_is_zero(const struct jup_score *score);

/* Write lower-case hex into text, and return text. */
char *jup_score_format(const struct jup_score *score, char text[JUP_SCORE_TEXT_SIZE]);
char *jup_oid_format(const struct jup_oid *oid, char text[JUP_OID_TEXT_SIZE]);

/* Accept hex in either case, and nothing else. */
int jup_score_parse(const char *text, struct jup_score *score);
int jup_oid_parse(const char *text, struct jup_oid *oid);

JUP_END_DECLS

#endif
