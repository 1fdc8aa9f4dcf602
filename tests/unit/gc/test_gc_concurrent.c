/*
 * Writers put, pin, name and forget trees while one thread collects and another reads. The trees
 * share a small stock of blocks, so most of what is put is dead, or is being swept just then.
 */
#include <pthread.h>
#include <semaphore.h>

#include "store/local/holder.h"
#include "store/local/local.h"
#include "support/tree.h"

enum {
    LEAVES = 48,
    BRANCHES = 16,
    WRITERS = 3,
    TREES_EACH = 4,
    FIRST_TREE = LEAVES + BRANCHES,
    PIECES = FIRST_TREE + WRITERS * TREES_EACH,
    CHILDREN = 2,
    PIECE_SIZE_MAX = 24 * 1024,
    COLLECTIONS = 40, /* that free something */
    SERIAL_SLOTS = 1 << 16,
};

/* A leaf, a directory of leaves, or a tree of those. */
static struct piece {
    struct jup_ref ref;
    size_t size, children[CHILDREN];
    uint8_t bytes[PIECE_SIZE_MAX];
} pieces[PIECES];

/* Only its writer makes a tree a root, so that writer knows what is owed. */
static struct writer {
    pthread_t thread;
    uint64_t seed;
    char name;
    size_t first_tree;
    struct jup_holder holder;
    bool pinned[TREES_EACH];
    size_t named; /* a tree, or 0 */
} writers[WRITERS];

static sem_t turns; /* writers left to run free would hold every block in every collection */
static atomic_bool stopping;
static _Atomic uint8_t serial_owners[SERIAL_SLOTS]; /* a piece's number, plus 1 */

/* cmocka's assertions are for the test's own thread. */
#define require(condition) ((condition) ? (void)0 : give_up(#condition, __LINE__))
static _Noreturn void give_up(const char *condition, int line)
{
    fprintf(stderr, "line %d: %s; the last error was: %s\n", line, condition, jup_error_message());
    abort();
}

static int read_piece(size_t number, uint8_t bytes[PIECE_SIZE_MAX], size_t *size)
{
    struct jup_read read = {
        .score = pieces[number].ref.score, .buffer = bytes, .capacity = PIECE_SIZE_MAX};
    int rc = jup_store_read(the_store, &read, 1);

    *size = read.size;
    return rc;
}

static void make_pieces(void)
{
    the_store = store_open("workshop", NULL);
    for (size_t i = 0; i < PIECES; i++) {
        struct piece *piece = &pieces[i];
        struct jup_entry entries[1 + CHILDREN] = {OWN_ENTRY};

        if (i < LEAVES) {
            piece->size = 16 + random_below(PIECE_SIZE_MAX - 16);
            random_fill(piece->bytes, piece->size);
            piece->ref = file_store(piece->bytes, piece->size);
            continue;
        }
        entries[0].mtime = (int64_t)i;
        for (size_t j = 0; j < CHILDREN; j++) {
            size_t child = i < FIRST_TREE ? random_below(LEAVES) : LEAVES + random_below(BRANCHES);

            piece->children[j] = child;
            entries[1 + j] = (struct jup_entry){.name = j ? "b" : "a",
                                                .mode = child < LEAVES ? S_IFREG : S_IFDIR,
                                                .ref = pieces[child].ref};
        }
        piece->ref = directory_store(entries, JUP_COUNT(entries));
        assert_ok(read_piece(i, piece->bytes, &piece->size));
    }
    assert_ok(jup_store_close(the_store));
}

static bool is_there(size_t number)
{
    uint8_t bytes[PIECE_SIZE_MAX];
    size_t size;
    int rc = read_piece(number, bytes, &size);

    require(rc == JUP_EABSENT || (!rc && jup_bytes_compare(bytes, size, pieces[number].bytes,
                                                           pieces[number].size) == 0));
    return rc == 0;
}

/* reached may be NULL. */
static void require_tree(size_t number, bool *reached)
{
    require(is_there(number));
    if (reached)
        reached[number] = true;
    for (size_t i = 0; number >= LEAVES && i < CHILDREN; i++)
        require_tree(pieces[number].children[i], reached);
}

static void require_roots(const struct writer *writer, bool *reached)
{
    for (size_t i = 0; i < TREES_EACH; i++)
        if (writer->pinned[i])
            require_tree(writer->first_tree + i, reached);
    if (writer->named)
        require_tree(writer->named, reached);
}

static void require_own_serial(size_t number)
{
    struct jup_block_info info = {.score = pieces[number].ref.score};

    require(!jup_store_resolve(the_store, &info, 1));
    size_t owner =
        info.serial < SERIAL_SLOTS ? atomic_exchange(&serial_owners[info.serial], number + 1) : 0;

    require(owner == 0 || owner == number + 1);
}

static void put(struct writer *writer, size_t number)
{
    const struct piece *piece = &pieces[number];
    struct jup_write write = {.data = piece->bytes, .size = piece->size};
    bool present = false;

    for (size_t i = 0; number >= LEAVES && i < CHILDREN; i++)
        put(writer, piece->children[i]);
    if (random_below(2))
        require(!jup_local_has_for(the_store, &writer->holder, &piece->ref.score, 1, &present));
    if (!present)
        require(!jup_local_write_for(the_store, &writer->holder, &write, 1, 0));
    if (random_below(4) == 0)
        require_own_serial(number);

    /* From here on, the root alone keeps the tree. */
    if (number >= FIRST_TREE && random_below(2)) {
        jup_local_let_go_for(the_store, &writer->holder, JUP_LET_GO_EARLIER);
        require(!jup_local_has_for(the_store, &writer->holder, &piece->ref.score, 1, &present));
        jup_local_let_go_for(the_store, &writer->holder, JUP_LET_GO_EARLIER);
    }
}

/* The name keeps one version, so that most trees are dead at any time. */
static int make_root(struct writer *writer, size_t tree)
{
    struct jup_name name = {.bytes = &writer->name, .size = 1, .score = pieces[tree].ref.score};
    bool pins = random_below(2);
    int rc = pins ? jup_store_pin(the_store, &name.score, 1) : jup_name_set(the_store, &name, 1);

    if (rc)
        return rc;
    if (pins) {
        writer->pinned[tree - writer->first_tree] = true;
        return 0;
    }
    writer->named = tree;
    name.flags = JUP_NAME_EARLIER;
    return --name.version ? jup_name_forget(the_store, &name, 1) : 0;
}

static void take_step(struct writer *writer)
{
    size_t choice = random_below(TREES_EACH), tree = writer->first_tree + choice;

    if (writer->pinned[choice]) {
        require(!jup_store_unpin(the_store, &pieces[tree].ref.score, 1));
        writer->pinned[choice] = false;
    } else if (random_below(3) == 0) { /* whatever is left of it */
        int rc = make_root(writer, tree);

        require(rc == 0 || rc == JUP_EABSENT);
    } else {
        put(writer, tree);
        require_tree(tree, NULL);
        require(random_below(2) || !make_root(writer, tree));
        jup_local_let_go_for(the_store, &writer->holder, 0);
    }
    require_roots(writer, NULL);
}

static void *run_writer(void *context)
{
    struct writer *writer = context;

    random_seed(writer->seed);
    while (!sem_wait(&turns) && !stopping)
        take_step(writer);
    return NULL;
}

static void *run_reader(void *unused)
{
    for (size_t number = 0; !stopping; number++) {
        is_there(number % PIECES);
        sched_yield();
    }
    return unused;
}

static int give_turn(void *context, const struct jup_gc_tally *tally)
{
    int waiting;

    (void)context;
    if (random_below(tally->planned_bytes ? 3 : 32) == 0 && !sem_getvalue(&turns, &waiting) &&
        waiting < WRITERS) {
        require(!sem_post(&turns));
        sched_yield();
    }
    return 0;
}

static void collect_beside_writers(unsigned later_shards)
{
    for (size_t done = 0; done < COLLECTIONS;) {
        struct jup_gc_options options = {.flags = random_below(2) ? JUP_GC_ALL : 0,
                                         .progress = give_turn};
        struct jup_gc_tally tally;

        require(!jup_store_gc(the_store, &options, &tally));
        done += tally.freed_blocks > 0;
        if (!tally.freed_blocks || done != COLLECTIONS / 2 || !later_shards)
            continue;
        for (size_t i = 0; i < 16; i++)
            require(!sem_post(&turns));
        require(!jup_store_add_set(the_store, &(struct jup_set_options){.shards = later_shards}));
    }
}

static void run_threads(unsigned later_shards)
{
    pthread_t reader;

    assert_ok(sem_init(&turns, 0, 0));
    stopping = false;
    for (size_t i = 0; i < SERIAL_SLOTS; i++)
        serial_owners[i] = 0;
    for (size_t i = 0; i < WRITERS; i++) {
        writers[i] = (struct writer){.seed = random_next(),
                                     .name = (char)('a' + i),
                                     .first_tree = FIRST_TREE + i * TREES_EACH};
        assert_ok(pthread_create(&writers[i].thread, NULL, run_writer, &writers[i]));
    }
    assert_ok(pthread_create(&reader, NULL, run_reader, NULL));
    collect_beside_writers(later_shards);
    stopping = true;
    assert_ok(pthread_join(reader, NULL));
    for (size_t i = 0; i < WRITERS; i++)
        assert_ok(sem_post(&turns));
    for (size_t i = 0; i < WRITERS; i++)
        assert_ok(pthread_join(writers[i].thread, NULL));
    assert_ok(sem_destroy(&turns));
}

static void expect_only_the_live(void)
{
    bool reached[PIECES] = {0};
    size_t count = 0;

    for (size_t i = 0; i < WRITERS; i++)
        require_roots(&writers[i], reached);
    for (size_t i = 0; i < PIECES; i++) {
        assert_int_equal(is_there(i), reached[i]);
        count += reached[i];
    }
    assert_int_equal(store_stats(the_store).blocks, count);
    store_expect_sound(the_store);
}

static int skip_sync(const struct jup_io *io, int fd)
{
    (void)io, (void)fd;
    return 0;
}

static void run(unsigned first_shards, unsigned later_shards)
{
    struct jup_io io = jup_io_system;
    struct jup_check_tally tally;

    make_pieces();
    io.sync = skip_sync; /* or the threads would mostly wait */
    assert_ok(jup_local_open("store", &(struct jup_local_options){.io = &io, .create = true},
                             &the_store));
    if (first_shards)
        store_add_set(the_store, first_shards, JUP_SET_FIRST);
    run_threads(later_shards);
    store_collect(the_store, JUP_GC_ALL);
    expect_only_the_live();
    assert_ok(jup_store_reindex(the_store, NULL, &tally));
    expect_only_the_live();
    assert_ok(jup_store_close(the_store));
}

TEST(one_shard)
{
    run(0, 0);
}

TEST(many_shards)
{
    run(4, 0);
}

TEST(one_shard_that_grows_meanwhile)
{
    run(0, 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(one_shard),
        CASE(many_shards),
        CASE(one_shard_that_grows_meanwhile),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
