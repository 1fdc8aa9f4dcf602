/* The hard-link table of a restore: the path of each group's first link, until its last is made. */
#ifndef JUP_FILES_LINK_TABLE_H
#define JUP_FILES_LINK_TABLE_H

#include <bsd/sys/tree.h>
#include <jupiter/dir.h>

/* Zero it to start. */
RB_HEAD(jup_link_table, jup_link_table_entry);

/*
 * Notes the path, from the top, of a group's first link. scope is the number of the directory that
 * the group is scoped to.
 */
int jup_link_table_add(struct jup_link_table *link_table, int64_t scope,
                       const struct jup_entry *entry, const char *path);

/*
 * If the table has the entry's group, makes name in parent a link to its file, and sets *linked.
 * top is the directory that paths start from. JUP_ECONFLICT if the name exists.
 */
int jup_link_table_link(struct jup_link_table *link_table, int64_t scope,
                        const struct jup_entry *entry, int top, int parent, const char *name,
                        bool *linked);

/* Frees all entries of the table. */
void jup_link_table_free(struct jup_link_table *link_table);

#endif
