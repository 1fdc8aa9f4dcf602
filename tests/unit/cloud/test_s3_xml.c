/* The documents that S3 answers with. */
#include "store/cloud/s3/xml.h"
#include "support/test.h"

#define PAGE(inside) "<ListBucketResult>" inside "</ListBucketResult>"
#define LAST_PAGE(inside) PAGE("<IsTruncated>false</IsTruncated>" inside)
#define ENTRY(inside) LAST_PAGE("<Contents>" inside "</Contents>")

static struct jup_s3_document document;

static enum jup_s3_kind parse(const char *text)
{
    assert_ok(jup_s3_document_parse(&document, text, strlen(text)));
    return document.kind;
}

TEST(a_page_gives_its_entries_and_no_part_of_it_passes)
{
    static const char text[] =
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
        "<ListBucketResult xmlns=\"http://s3.amazonaws.com/doc/2006-03-01/\"><Prefix/>\n"
        "<Contents><Key> a&amp;&#xe9;<![CDATA[<]]></Key><Size>0</Size></Contents>\n"
        "<Contents><Size>5000000000</Size><Owner><Key>no</Key></Owner><Key>b</Key></Contents>\n"
        "<NextContinuationToken>1/+=</NextContinuationToken><IsTruncated>true</IsTruncated>"
        "</ListBucketResult>";

    assert_int_equal(parse(text), JUP_S3_PAGE);
    assert_int_equal(document.entries.count, 2);
    assert_string_equal(document.entries.items[0].key, " a&é<");
    assert_string_equal(document.entries.items[1].key, "b");
    assert_int_equal(document.entries.items[1].size, 5000000000);
    assert_true(document.has_more);
    assert_string_equal(document.token, "1/+=");
    for (size_t size = 1; size < strlen(text); size++) {
        assert_ok(jup_s3_document_parse(&document, text, size));
        assert_int_equal(document.kind, JUP_S3_UNKNOWN);
        assert_int_equal(document.entries.count, 0);
    }
}

TEST(other_documents_are_told_apart)
{
    assert_int_equal(parse(" \r\n"), JUP_S3_EMPTY);
    assert_int_equal(parse(LAST_PAGE("")), JUP_S3_PAGE);
    assert_int_equal(parse("<CopyObjectResult><ETag>1</ETag></CopyObjectResult>"), JUP_S3_COPIED);
    assert_int_equal(parse("  \n<?xml version=\"1.0\"?><Error><Code>SlowDown</Code>"
                           "<Message>two\nlines&#x9b;</Message><Region>r</Region></Error>"),
                     JUP_S3_ERROR);
    assert_string_equal(document.code, "SlowDown");
    assert_string_equal(document.message, "two?lines??");
    assert_string_equal(document.region, "r");
}

TEST(what_lacks_a_part_or_has_a_bad_one_is_unknown)
{
    static const char *const texts[] = {
        "OK",
        "<html><body>Please log in</body></html>",
        "<html>" LAST_PAGE("") "</html>",
        "<Error/>",
        "<CopyObjectResult/>",
        "<!DOCTYPE a [<!ENTITY b \"c\">]>" LAST_PAGE("&b;"),
        LAST_PAGE("") "<more/>",
        PAGE(""),
        PAGE("<IsTruncated>maybe</IsTruncated>"),
        PAGE("<IsTruncated>true</IsTruncated>"),
        ENTRY("<Key>a</Key>"),
        ENTRY("<Size>1</Size>"),
        ENTRY("<Key/><Size>1</Size>"),
        ENTRY("<Key>a</Key><Key>b</Key><Size>1</Size>"),
        ENTRY("<Key>a</Key><Size>-1</Size>"),
        ENTRY("<Key>a</Key><Size>18446744073709551616</Size>"),
    };

    for (size_t i = 0; i < JUP_COUNT(texts); i++)
        if (parse(texts[i]) != JUP_S3_UNKNOWN)
            fail_msg("accepted %s", texts[i]);
}

TEST(only_a_message_is_cut_short)
{
    char text[3 * JUP_S3_TEXT_MAX];

    for (int excess = 0; excess < 2; excess++) {
        snprintf(text, sizeof text, ENTRY("<Key>%0*d</Key><Size>1</Size>"), JUP_S3_KEY_MAX + excess,
                 0);
        assert_int_equal(parse(text), excess ? JUP_S3_UNKNOWN : JUP_S3_PAGE);
        snprintf(text, sizeof text,
                 LAST_PAGE("<NextContinuationToken>%0*d</NextContinuationToken>"),
                 JUP_S3_TEXT_MAX + excess, 0);
        assert_int_equal(parse(text), excess ? JUP_S3_UNKNOWN : JUP_S3_PAGE);
    }
    snprintf(text, sizeof text, "<Error><Message>%0*d</Message><Code>A</Code></Error>",
             2 * JUP_S3_TEXT_MAX, 0);
    assert_int_equal(parse(text), JUP_S3_ERROR);
    assert_int_equal(strlen(document.message), sizeof document.message - 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_page_gives_its_entries_and_no_part_of_it_passes),
        CASE(other_documents_are_told_apart),
        CASE(what_lacks_a_part_or_has_a_bad_one_is_unknown),
        CASE(only_a_message_is_cut_short),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
