#include "store/cloud/s3/xml.h"

#include <expat.h>
#include <limits.h>
#include <string.h>

#include "store/base/error.h"

#define SIZE_DIGITS_MAX 19

struct parser {
    XML_Parser expat;
    struct jup_s3_document *document;
    char path[256]; /* of the open element, as in "/Error/Code"; this bounds the depth too */
    char text[JUP_S3_TEXT_MAX + 1];
    size_t text_size; /* it may be more than was kept */
    struct jup_s3_entry entry;
    bool has_size, has_etag, has_truncation;
    bool is_refused, lacks_memory;
};

static void refuse(struct parser *parser)
{
    parser->is_refused = true;
    XML_StopParser(parser->expat, XML_FALSE);
}

static void give_up(struct parser *parser)
{
    parser->lacks_memory = true;
    refuse(parser);
}

static bool is_at(const struct parser *parser, const char *path)
{
    return strcmp(parser->path, path) == 0;
}

static void copy_printable(char *to, size_t size, const char *text)
{
    size_t length = strnlen(text, size - 1);

    for (size_t i = 0; i < length; i++)
        to[i] = (char)(text[i] >= ' ' && text[i] <= '~' ? text[i] : '?');
    to[length] = '\0';
}

static void end_in_error(struct parser *parser)
{
    struct jup_s3_document *document = parser->document;

    if (is_at(parser, "/Error/Code"))
        copy_printable(document->code, sizeof document->code, parser->text);
    else if (is_at(parser, "/Error/Message"))
        copy_printable(document->message, sizeof document->message, parser->text);
    else if (is_at(parser, "/Error/Region"))
        copy_printable(document->region, sizeof document->region, parser->text);
    else if (is_at(parser, "/Error") && *document->code)
        document->kind = JUP_S3_ERROR;
}

static void end_in_copy(struct parser *parser)
{
    if (is_at(parser, "/CopyObjectResult/ETag"))
        parser->has_etag = true;
    else if (is_at(parser, "/CopyObjectResult") && parser->has_etag)
        parser->document->kind = JUP_S3_COPIED;
}

/* False if the entry is malformed. */
static bool end_in_entry(struct parser *parser)
{
    size_t length = parser->text_size;

    if (is_at(parser, "/ListBucketResult/Contents/Key")) {
        if (parser->entry.key || !length || length > JUP_S3_KEY_MAX)
            return false;
        parser->entry.key = strdup(parser->text);
        if (!parser->entry.key)
            give_up(parser);
    } else if (is_at(parser, "/ListBucketResult/Contents/Size")) {
        parser->entry.size = strtoull(parser->text, NULL, 10);
        parser->has_size = true;
        return length && length <= SIZE_DIGITS_MAX && strspn(parser->text, "0123456789") == length;
    } else if (is_at(parser, "/ListBucketResult/Contents")) {
        if (!parser->entry.key || !parser->has_size)
            return false;
        if (jup_array_push(&parser->document->entries, parser->entry))
            give_up(parser);
        else
            parser->entry.key = NULL;
        parser->has_size = false;
    }
    return true;
}

/* False if the page is malformed. */
static bool end_in_page(struct parser *parser)
{
    struct jup_s3_document *document = parser->document;

    if (is_at(parser, "/ListBucketResult/IsTruncated")) {
        parser->has_truncation = true;
        document->has_more = strcmp(parser->text, "true") == 0;
        return document->has_more || strcmp(parser->text, "false") == 0;
    }
    if (is_at(parser, "/ListBucketResult/NextContinuationToken")) {
        memcpy(document->token, parser->text, sizeof document->token);
        return parser->text_size <= JUP_S3_TEXT_MAX;
    }
    if (is_at(parser, "/ListBucketResult")) {
        document->kind = JUP_S3_PAGE;
        return parser->has_truncation && (!document->has_more || *document->token);
    }
    return true;
}

static void on_start(void *context, const char *name, const char **attributes)
{
    struct parser *parser = context;
    size_t length = strlen(parser->path);

    (void)attributes;
    parser->text_size = 0;
    if (length + 1 + strlen(name) >= sizeof parser->path) {
        refuse(parser);
        return;
    }
    parser->path[length] = '/';
    memcpy(parser->path + length + 1, name, strlen(name) + 1);
}

static void on_text(void *context, const char *text, int size)
{
    struct parser *parser = context;
    size_t kept = JUP_MIN(parser->text_size, JUP_S3_TEXT_MAX);

    memcpy(parser->text + kept, text, JUP_MIN((size_t)size, JUP_S3_TEXT_MAX - kept));
    parser->text_size += (size_t)size;
}

static void on_end(void *context, const char *name)
{
    struct parser *parser = context;

    if (parser->is_refused) /* expat may still report the end of an empty element */
        return;
    parser->text[JUP_MIN(parser->text_size, JUP_S3_TEXT_MAX)] = '\0';
    end_in_error(parser);
    end_in_copy(parser);
    if (!end_in_entry(parser) || !end_in_page(parser))
        refuse(parser);
    parser->path[strlen(parser->path) - strlen(name) - 1] = '\0';
    parser->text_size = 0;
}

/* S3 has no use for a document type, and without one no entity can blow up. */
static void on_doctype(void *context, const char *name, const char *system, const char *public,
                       int has_subset)
{
    (void)name, (void)system, (void)public, (void)has_subset;
    refuse(context);
}

int jup_s3_document_parse(struct jup_s3_document *document, const void *data, size_t size)
{
    const char *text = data;

    jup_s3_document_free(document);
    /* A server may send spaces, to keep the connection alive while it works. */
    for (; size && *text && strchr(" \t\r\n", *text); size--)
        text++;
    if (!size) {
        document->kind = JUP_S3_EMPTY;
        return 0;
    }
    struct parser parser = {.expat = XML_ParserCreate(NULL), .document = document};

    if (!parser.expat)
        return jup_fail_memory();
    XML_SetUserData(parser.expat, &parser);
    XML_SetElementHandler(parser.expat, on_start, on_end);
    XML_SetCharacterDataHandler(parser.expat, on_text);
    XML_SetStartDoctypeDeclHandler(parser.expat, on_doctype);
    if (size > INT_MAX || XML_Parse(parser.expat, text, (int)size, XML_TRUE) != XML_STATUS_OK ||
        document->kind == JUP_S3_UNKNOWN)
        jup_s3_document_free(document);
    parser.lacks_memory |= XML_GetErrorCode(parser.expat) == XML_ERROR_NO_MEMORY;
    XML_ParserFree(parser.expat);
    free(parser.entry.key);
    return parser.lacks_memory ? jup_fail_memory() : 0;
}

void jup_s3_document_free(struct jup_s3_document *document)
{
    for (size_t i = 0; i < document->entries.count; i++)
        free(document->entries.items[i].key);
    jup_array_free(&document->entries);
    *document = (struct jup_s3_document){0};
}
