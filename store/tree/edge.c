#include "store/tree/edge.h"

#include <sys/stat.h>

struct jup_edge jup_edge_to(const struct jup_node *node, size_t child)
{
    const struct jup_entry *entry =
        node->type == JUP_TYPE_DIRECTORY && node->level == 0 ? &node->entries.items[child] : NULL;
    const struct jup_ref *ref = entry ? &entry->ref : &node->children.items[child].ref;
    struct jup_edge edge = {.score = ref->score, .size = JUP_BLOCK_MAX, .kind = JUP_EDGE_TREE};

    if (entry && (!entry->name[0] || !(S_ISREG(entry->mode) || S_ISDIR(entry->mode))))
        edge.score = (struct jup_score){0};
    if (entry ? S_ISREG(entry->mode) && ref->size <= JUP_BLOCK_MAX : node->level == 0) {
        edge.kind = entry ? JUP_EDGE_SMALL_FILE : JUP_EDGE_CHUNK;
        edge.size = (uint32_t)jup_file_root_capacity(ref);
    }
    return edge;
}
