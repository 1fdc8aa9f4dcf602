/* The documents that S3 answers with. An input is the body of an answer. */
#include <inttypes.h>
#include <stdio.h>

#include "fuzz/fuzz.h"
#include "store/cloud/s3/xml.h"

static void check_printable(const char *text, size_t size)
{
    require(strnlen(text, size) < size);
    for (; *text; text++)
        require(*text >= ' ' && *text <= '~');
}

static void print_element(FILE *out, const char *name, const char *text)
{
    fprintf(out, "<%s>", name);
    for (; *text; text++)
        fprintf(out, strchr("<>&\r", *text) ? "&#%d;" : "%c", *text);
    fprintf(out, "</%s>", name);
}

/* A page that is written out plainly means the same. */
static void check_page(const struct jup_s3_document *page)
{
    struct jup_s3_document again = {0};
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    require(out);
    fputs("<ListBucketResult>", out);
    print_element(out, "IsTruncated", page->has_more ? "true" : "false");
    print_element(out, "NextContinuationToken", page->token);
    for (size_t i = 0; i < page->entries.count; i++) {
        fprintf(out, "<Contents><Size>%" PRIu64 "</Size>", page->entries.items[i].size);
        print_element(out, "Key", page->entries.items[i].key);
        fputs("</Contents>", out);
    }
    fputs("</ListBucketResult>", out);
    require_ok(fclose(out));

    require_ok(jup_s3_document_parse(&again, text, size));
    require(again.kind == JUP_S3_PAGE && again.has_more == page->has_more);
    require(strcmp(again.token, page->token) == 0 && again.entries.count == page->entries.count);
    for (size_t i = 0; i < page->entries.count; i++) {
        require(strcmp(again.entries.items[i].key, page->entries.items[i].key) == 0);
        require(again.entries.items[i].size == page->entries.items[i].size);
    }
    jup_s3_document_free(&again);
    free(text);
}

bool fuzz_run(struct jup_cursor input)
{
    struct jup_s3_document document = {0};

    require_ok(jup_s3_document_parse(&document, input.at, input.left));
    enum jup_s3_kind kind = document.kind;

    check_printable(document.code, sizeof document.code);
    check_printable(document.message, sizeof document.message);
    check_printable(document.region, sizeof document.region);
    require((kind == JUP_S3_ERROR) == (*document.code != '\0'));
    require(!document.has_more || *document.token);
    if (kind == JUP_S3_PAGE)
        check_page(&document);
    else
        require(!document.entries.count && !document.has_more);
    jup_s3_document_free(&document);
    return kind != JUP_S3_UNKNOWN;
}

void fuzz_seed(struct jup_buffer *seed)
{
    static const char *const texts[] = {
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?><Error><Code>SlowDown</Code>"
        "<Message>Please &quot;wait&quot;</Message><Region>eu-west-1</Region></Error>",
        " \n<CopyObjectResult><LastModified/><ETag>\"1\"</ETag></CopyObjectResult>",
        "<ListBucketResult xmlns=\"a\"><IsTruncated>false</IsTruncated></ListBucketResult>",
        "<ListBucketResult><Contents><Key>a/&#xe9;<![CDATA[<]]></Key><Size>16777216</Size>"
        "<Owner><ID>1</ID></Owner></Contents><Contents><Key>b</Key><Size>0</Size></Contents>"
        "<IsTruncated>true</IsTruncated><NextContinuationToken>b</NextContinuationToken>"
        "</ListBucketResult>",
    };

    for (size_t i = 0; i < JUP_COUNT(texts); i++) {
        jup_buffer_add(seed, texts[i], strlen(texts[i]));
        seed_emit(seed);
    }
}
