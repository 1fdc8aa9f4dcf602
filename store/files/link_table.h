/* The hard links of a restore: where the first of each group was put, until the last has come. */
#ifndef JUP_FILES_LINK_TABLE_H
#define JUP_FILES_LINK_TABLE_H

#include <bsd/sys/tree.h>
#include <jupiter/dir.h>

/* Zero it to start. */
RB_HEAD(jup_link_table, jup_link_table_entry);

/* scope is the number of the directory that the link is scoped to. path is from the top. */
int jup_link_table_add(struct jup_link_table *link_table, int64_t scope,
                       const struct jup_entry *entry, const char *path);

/* Links name to an earlier twin, if there is one. top is the directory that paths start from. */
int jup_link_table_link(struct jup_link_table *link_table, int64_t scope,
                        const struct jup_entry *entry, int top, int parent, const char *name,
                        bool *linked);

void jup_link_table_free(struct jup_link_table *link_table);

#endif
