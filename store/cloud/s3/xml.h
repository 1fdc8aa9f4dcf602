/* The XML documents that S3 answers with. They are untrusted. */
#ifndef JUP_CLOUD_S3_XML_H
#define JUP_CLOUD_S3_XML_H

#include "store/base/array.h"
#include "store/cloud/s3/location.h"

#define JUP_S3_TEXT_MAX 4096

enum jup_s3_kind {
    JUP_S3_UNKNOWN, /* or malformed, or without a part that it needs */
    JUP_S3_EMPTY,
    JUP_S3_ERROR,
    JUP_S3_COPIED,
    JUP_S3_PAGE,
};

struct jup_s3_entry {
    char *key;
    uint64_t size;
};

/* Zero it to start. */
struct jup_s3_document {
    enum jup_s3_kind kind;

    /* Of an error. They are fit to print, and may have been cut short. */
    char code[64], message[256], region[JUP_S3_REGION_MAX + 1];

    /* Of a page of a listing. */
    JUP_ARRAY(struct jup_s3_entry) entries;
    bool has_more;
    char token[JUP_S3_TEXT_MAX + 1]; /* not empty if there is more */
};

/*
 * Parses an answer's body, replacing what the document holds. Malformed XML gives the kind
 * JUP_S3_UNKNOWN. It fails only for lack of memory.
 */
int jup_s3_document_parse(struct jup_s3_document *document, const void *data, size_t size);

/* Frees the entries and zeroes the document, which can then be used again. */
void jup_s3_document_free(struct jup_s3_document *document);

#endif
