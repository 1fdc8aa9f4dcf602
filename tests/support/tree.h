/* Stored files and directories for tests, sound or forged. */
#ifndef TEST_SUPPORT_TREE_H
#define TEST_SUPPORT_TREE_H

#include <jupiter/tree.h>
#include <sys/stat.h>

#include "store/tree/node.h"
#include "support/model.h"
#include "support/spy.h"

/* Lists a test that uses the_store, a spy that is opened for it. */
#define STORE_CASE(name) cmocka_unit_test_setup_teardown(name, store_case_begin, store_case_end)
extern struct jup_store *the_store;
int store_case_begin(void **state);
int store_case_end(void **state);

#define assert_ref_equal(a, b) check_refs((a), (b), __FILE__, __LINE__)
void check_refs(struct jup_ref a, struct jup_ref b, const char *file, int line);

/* Free the results with free(). A mixture has runs of noise, text, one byte, and zeros. */
uint8_t *bytes_random(size_t size);
uint8_t *bytes_mixed(size_t size);

/* Content whose nodes are as small as can be, so that 22 MiB make a tree of three levels. */
struct jup_buffer bytes_deep(void);

struct jup_ref file_store(const void *data, size_t size);
void file_expect(struct jup_ref file, const void *data, size_t size);
unsigned root_level(struct jup_ref ref);

/* Entries that belong to the user. The first stores the content. */
struct jup_entry entry_file(const char *name, const char *text);
struct jup_entry entry_symlink(const char *name, const char *target);
struct jup_entry entry_directory(const char *name, struct jup_ref directory);

/* Stores a directory of these entries, which are in order, and one for itself. */
#define DIRECTORY(...) directory_store(ITEMS(struct jup_entry, OWN_ENTRY, __VA_ARGS__))
#define OWN_ENTRY entry_directory("", (struct jup_ref){.size = 0})
#define ITEMS(type, ...) (type[]){__VA_ARGS__}, sizeof((type[]){__VA_ARGS__}) / sizeof(type)
struct jup_ref directory_store(const struct jup_entry *entries, size_t count);

/* These store a node with no check on what it says. */
struct jup_score forge_node(enum jup_type type, unsigned level, const struct jup_child *children,
                            size_t count);
struct jup_score forge_leaf(const struct jup_entry *entries, size_t count);

struct jup_entry *tree_entry(struct jup_ref top, const char *path);
struct jup_put_result tree_put(const char *path, const struct jup_put_options *options);
int tree_get(struct jup_ref top, const char *destination, unsigned flags, struct jup_tally *tally);

#endif
