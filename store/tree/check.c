/*
 * Checking every root's tree, to name the files that damage hurts. Trees share most of their nodes,
 * so the verifier remembers the damage under each node. The scrub has read the data; this reads
 * only nodes.
 */
#include <jupiter/check.h>

#include <string.h>
#include <sys/stat.h>

#include "store/api/backend.h"
#include "store/tree/path.h"
#include "store/tree/verifier.h"

enum {
    PINS_AT_ONCE = 64
};

/*
 * A damaged directory is walked again for each root, so that its paths are listed. That stops once
 * this many nodes have been revisited, or this many paths have been listed.
 */
#define REVISITS_MAX 100000

struct frame {
    struct jup_node node;
    struct jup_score node_id; /* or zeros, if no entry may refer to the node */
    const char *limit;
    size_t next, path_size;
    size_t depth;     /* of its directory, where the top's is 1 */
    size_t deepest;   /* the greatest depth met below it */
    uint64_t entries; /* met below it so far */
    struct jup_damage damage;
    struct jup_damage *files; /* at level 0: one for each entry */
};

struct check {
    struct jup_verifier verifier;
    struct jup_check_options options;
    struct jup_check_tally *tally;
    JUP_ARRAY(struct frame) frames;
    struct jup_buffer path;
    size_t revisits;
    struct jup_finding root; /* the fields that name the current root */
    struct jup_score pins[PINS_AT_ONCE];
    size_t pin_count;
    bool forgotten; /* the current root was forgotten after it was listed */
    JUP_ARRAY(struct jup_score) absent_pins;
};

static struct frame *top_frame(struct check *check)
{
    return &check->frames.items[check->frames.count - 1];
}

/* A root that is forgotten and collected while it is walked only seems to be damaged. */
static bool is_forgotten(struct check *check)
{
    const struct jup_name *name = check->root.name;
    struct jup_block_info info = {.score = check->root.root};

    if (name) {
        struct jup_name again = {
            .bytes = name->bytes, .size = name->size, .version = name->version};

        return jup_name_get(check->verifier.store, &again, 1) == JUP_EABSENT;
    }
    int rc = jup_store_resolve(check->verifier.store, &info, 1);

    return rc == JUP_EABSENT || (!rc && !info.pinned);
}

static int report(struct check *check, const struct jup_damage *damage)
{
    struct jup_finding finding = check->root;

    finding.kind = JUP_FINDING_HURT;
    finding.message = damage->reason;
    finding.block = damage->first;
    finding.block_count = damage->count;
    finding.path = jup_path_text(&check->path);
    check->tally->hurt++;
    check->tally->malformed += !damage->is_loss;

    /* The store learns of the first loss at once, as the check may be stopped before its end. */
    int rc = damage->is_loss && check->tally->hurt == check->tally->malformed + 1
                 ? jup_store_trust(check->verifier.store, JUP_TRUST_HURT, NULL)
                 : 0;

    if (rc)
        return rc;
    return check->options.report ? check->options.report(check->options.context, &finding) : 0;
}

static int report_hurt(struct check *check, const struct jup_damage *damage)
{
    if (check->frames.count)
        jup_damage_add(&top_frame(check)->damage, damage);
    check->forgotten = check->forgotten || is_forgotten(check);
    return check->forgotten ? 0 : report(check, damage);
}

static int report_progress(struct check *check)
{
    return JUP_PROGRESS(&check->options, check->tally);
}

static void free_frame(struct frame *frame)
{
    jup_node_free(&frame->node);
    free(frame->files);
}

/* Takes over the frame's node, which has been loaded with the result rc. */
static int push(struct check *check, struct frame *frame, int rc)
{
    struct jup_damage damage = {0};

    frame->path_size = check->path.size;
    frame->deepest = frame->depth;
    if (rc && !(rc = jup_damage_of_node(&check->verifier, &damage, &frame->node.ref.score, rc)))
        rc = report_hurt(check, &damage);
    if (!rc && !damage.count && frame->node.level == 0)
        rc = jup_verify_entries(&check->verifier, &frame->node, &frame->files);
    if (rc || damage.count || (rc = jup_array_push(&check->frames, *frame)))
        free_frame(frame);
    return rc ? rc : report_progress(check);
}

/* Enters a subdirectory, or with parent set, a lower node of the same directory. */
static int descend(struct check *check, const struct jup_score *score, const struct frame *parent,
                   size_t child)
{
    struct frame *above = top_frame(check);
    const char *limit = parent ? jup_node_child_limit(&parent->node, child, parent->limit) : NULL;
    struct frame frame = {.node_id = parent ? jup_node_id_of_child(&parent->node, child, limit)
                                            : jup_node_id_of_root(JUP_TYPE_DIRECTORY, score, 0),
                          .limit = limit,
                          .depth = above->depth + !parent};
    const struct jup_verified_node *known = jup_verifier_find(&check->verifier, &frame.node_id);
    struct jup_store *store = check->verifier.store;

    /* A tree that is whole in one place may reach too deep in another. */
    size_t deepest = frame.depth + (known ? known->nesting : 0);

    if (deepest > JUP_DEPTH_MAX)
        return report_hurt(
            check, &(struct jup_damage){1, *score, "holds directories too deep to be read", false});
    above->deepest = JUP_MAX(above->deepest, deepest);
    if (known && (!known->damage.count || check->revisits++ >= REVISITS_MAX ||
                  check->tally->hurt >= REVISITS_MAX)) {
        above->entries += known->entries;
        return known->damage.count ? report_hurt(check, &known->damage) : 0;
    }
    return push(check, &frame,
                parent ? jup_node_load_child(&frame.node, store, &parent->node, child, frame.limit)
                       : jup_node_load_dir(&frame.node, store, score));
}

static int ascend(struct check *check)
{
    struct frame *frame = &check->frames.items[--check->frames.count];
    struct jup_verified_node verified = {frame->damage, frame->deepest - frame->depth,
                                         JUP_MIN(frame->entries, JUP_ENTRIES_MAX + 1)};
    int rc = jup_verifier_remember(&check->verifier, &frame->node_id, &verified);

    if (check->frames.count) {
        jup_damage_add(&frame[-1].damage, &frame->damage);
        frame[-1].deepest = JUP_MAX(frame[-1].deepest, frame->deepest);
        frame[-1].entries += verified.entries;
    } else if (!rc && verified.entries > JUP_ENTRIES_MAX &&
               !(rc = jup_path_set(&check->path, 0, ""))) {
        rc = report_hurt(check,
                         &(struct jup_damage){1, frame->node.ref.score,
                                              "holds too many entries to be restored", false});
    }
    free_frame(frame);
    return rc;
}

static int advance(struct check *check)
{
    struct frame *frame = top_frame(check);
    size_t child = frame->next++;

    if (child == frame->node.children.count)
        return ascend(check);
    const struct jup_entry *entry = frame->node.level ? NULL : &frame->node.entries.items[child];
    int rc = jup_path_set(&check->path, frame->path_size, entry ? entry->name : "");

    if (rc || !entry)
        return rc ? rc : descend(check, &frame->node.children.items[child].ref.score, frame, child);
    frame->entries += entry->name[0] != '\0';
    if (S_ISDIR(entry->mode) && entry->name[0])
        return descend(check, &entry->ref.score, NULL, 0);
    return frame->files[child].count ? report_hurt(check, &frame->files[child]) : 0;
}

/* Anything may be pinned, so a block that only starts like a node is just a block. */
static int check_root(struct check *check, const struct jup_read *read)
{
    struct frame frame = {.node.ref.score = read->score, .depth = 1};
    struct jup_damage damage = {0};
    int rc = jup_path_set(&check->path, 0, "");

    check->root.root = read->score;
    check->tally->roots++;
    if (!rc && read->status == JUP_EABSENT && !check->root.name)
        return jup_array_push(&check->absent_pins, read->score);
    if (!rc && read->status)
        rc = jup_damage_of_failure(&damage, &read->score, read->status);
    if (!rc && !read->status && jup_node_has_magic(read->buffer, read->size)) {
        jup_buffer_add(&frame.node.block, read->buffer, read->size);
        rc = frame.node.block.failed ? jup_fail_memory() : jup_node_parse(&frame.node);
        if (!rc && frame.node.type == JUP_TYPE_DIRECTORY) {
            if (!frame.node.children.items[0].name[0])
                frame.node_id = jup_node_id_of_root(JUP_TYPE_DIRECTORY, &read->score, 0);
            for (rc = push(check, &frame, 0); !rc && check->frames.count;)
                rc = advance(check);
            return rc;
        }
        rc = rc == 0            ? jup_verify_file_node(&check->verifier, &frame.node, &damage)
             : rc == JUP_ENOMEM ? rc
                                : 0;
        free_frame(&frame);
    }
    return rc || !damage.count ? rc : report_hurt(check, &damage);
}

static int check_roots(struct check *check, const struct jup_score *scores, size_t count)
{
    struct jup_read reads[PINS_AT_ONCE];
    struct jup_failure failure = {0};
    uint8_t *room = malloc(count * JUP_BLOCK_MAX + 1);
    int rc = room ? 0 : jup_fail_memory();

    for (size_t i = 0; !rc && i < count; i++)
        reads[i] = (struct jup_read){
            .score = scores[i], .buffer = room + i * JUP_BLOCK_MAX, .capacity = JUP_BLOCK_MAX};
    if (!rc)
        jup_failure_keep(&failure, jup_store_read(check->verifier.store, reads, count));
    for (size_t i = 0; !rc && i < count; i++) {
        if (reads[i].status)
            jup_failure_raise(&failure);
        rc = check_root(check, &reads[i]);
        if (check->forgotten)
            jup_verifier_reset(&check->verifier); /* missing blocks may be stored again */
        check->forgotten = false;
    }
    free(room);
    return rc ? rc : report_progress(check);
}

static int check_pin(void *context, const struct jup_score *score)
{
    struct check *check = context;

    check->pins[check->pin_count++] = *score;
    if (check->pin_count < PINS_AT_ONCE)
        return 0;
    check->pin_count = 0;
    return check_roots(check, check->pins, PINS_AT_ONCE);
}

static int compare_scores(const void *a, const void *b)
{
    return memcmp(a, b, JUP_SCORE_SIZE);
}

static int report_if_absent(void *context, const struct jup_score *score)
{
    struct check *check = context;
    struct jup_damage damage = {0};

    if (!bsearch(score, check->absent_pins.items, check->absent_pins.count, sizeof *score,
                 compare_scores))
        return 0;
    check->root.root = *score;
    int rc = jup_damage_of_failure(&damage, score, JUP_EABSENT);

    return rc || (rc = jup_path_set(&check->path, 0, "")) ? rc : report(check, &damage);
}

/* Only a listing tells whether an absent block is still pinned. One listing serves for them all. */
static int report_absent_pins(struct check *check)
{
    jup_array_sort(&check->absent_pins, compare_scores);
    int rc = check->absent_pins.count
                 ? jup_store_list_pins(check->verifier.store, report_if_absent, check)
                 : 0;

    return rc == JUP_ECORRUPT ? 0 : rc; /* the first listing has reported the damage */
}

static int check_version(void *context, const struct jup_name *name)
{
    struct check *check = context;

    check->root.name = name;
    return name->flags & JUP_NAME_REMOVED ? 0 : check_roots(check, &name->score, 1);
}

/* A listing that met damage has still given all that it could. */
static int report_incomplete(struct check *check, int rc)
{
    char message[JUP_MESSAGE_SIZE];

    if (rc != JUP_ECORRUPT)
        return rc;
    memcpy(message, jup_error_message(), sizeof message);
    struct jup_finding finding = {.kind = JUP_FINDING_REMARK, .message = message};

    return check->options.report ? check->options.report(check->options.context, &finding) : 0;
}

static int check_name(void *context, const struct jup_name *name)
{
    struct check *check = context;

    if (name->highest == 1)
        return check_version(check, name);
    int rc = jup_name_log(check->verifier.store, name->bytes, name->size, check_version, check);

    return rc == JUP_EABSENT ? 0 : report_incomplete(check, rc);
}

static int relay_finding(void *context, const struct jup_finding *finding)
{
    struct check *check = context;
    bool is_waived = finding->kind == JUP_FINDING_WAIVED;
    int rc = finding->kind == JUP_FINDING_DAMAGED || is_waived
                 ? jup_array_push(&check->verifier.damaged, finding->block)
                 : 0;

    return rc || !check->options.report ? rc
                                        : check->options.report(check->options.context, finding);
}

static int relay_progress(void *context, const struct jup_check_tally *tally)
{
    (void)tally;
    return report_progress(context);
}

int jup_store_check(struct jup_store *store, const struct jup_check_options *options,
                    struct jup_check_tally *tally)
{
    struct check check = {.verifier.store = store,
                          .options = options ? *options : (struct jup_check_options){0},
                          .tally = tally};
    struct jup_check_options scrub = {.flags = check.options.flags,
                                      .report = relay_finding,
                                      .progress = relay_progress,
                                      .context = &check};
    int rc = jup_store_scrub(store, &scrub, tally);

    jup_verifier_begin(&check.verifier);
    if (!rc)
        rc = report_incomplete(&check, jup_store_list_pins(store, check_pin, &check));
    if (!rc)
        rc = check_roots(&check, check.pins, check.pin_count);
    if (!rc)
        rc = report_absent_pins(&check);
    if (!rc)
        rc = report_incomplete(&check, jup_name_list(store, check_name, &check));
    if (!rc && tally->hurt == tally->malformed)
        rc = jup_store_trust(store, JUP_TRUST_WHOLE, NULL);
    while (check.frames.count)
        free_frame(&check.frames.items[--check.frames.count]);
    free(check.frames.items);
    free(check.absent_pins.items);
    jup_buffer_free(&check.path);
    jup_verifier_free(&check.verifier);
    return rc;
}
