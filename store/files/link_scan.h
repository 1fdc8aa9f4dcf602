/* The hard links in a real tree. Each link's entry depends on the others, so a scan comes first. */
#ifndef JUP_FILES_LINK_SCAN_H
#define JUP_FILES_LINK_SCAN_H

#include "store/base/array.h"
#include "store/files/source.h"

/* A large file as it was read, which spares reading it again for its other links. */
struct jup_link_content {
    struct jup_ref ref;
    struct timespec ctime;
    bool has_xattrs;
};

struct jup_link_group {
    struct jup_file_id file;
    uint64_t id;
    uint32_t count, scope_depth;
    struct jup_link_content *content; /* for the caller to set; freed with the groups */
};

typedef JUP_ARRAY(struct jup_link_group) jup_link_groups;

/* Walks the whole source, and gives a group for each file that it meets more than once. */
int jup_links_scan(struct jup_source *source, struct jup_report *report, jup_link_groups *groups);

/* The group of the file that status describes, or NULL. */
struct jup_link_group *jup_links_find(const jup_link_groups *groups, const struct stat *status);

/* Frees the groups and their content. */
void jup_links_free(jup_link_groups *groups);

#endif
