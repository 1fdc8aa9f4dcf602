#include "support/roots.h"

#include "support/tree.h"

enum {
    FIRST_FILE = 24,
    FIRST_DIRECTORY = 27,
    BLOCK_SIZE_MAX = 6000,
    FILE_SIZE = 280000,
    FILE_STEP = 20000, /* files overlap, so they share blocks */
    CHILDREN = 3
};

static struct asset {
    struct jup_ref ref;
    const uint8_t *bytes;
    size_t size, children[CHILDREN];
} stock[STOCK_SIZE];

static uint8_t *noise, *text;

void fail_for_good(const char *condition, const char *file, int line)
{
    fflush(stdout);
    fprintf(stderr, "%s:%d: %s; the last error was: %s\n", file, line, condition,
            jup_error_message());
    abort();
}

static int put_file(struct jup_store *store, const struct asset *asset, struct jup_ref *ref)
{
    struct jup_file_writer *writer;

    insist(!jup_file_writer_open(store, &writer));
    int rc = jup_file_write(writer, asset->bytes, asset->size);

    if (!rc)
        rc = jup_file_finish(writer, ref);
    jup_file_writer_close(writer);
    return rc;
}

static int put(struct jup_store *store, size_t number, struct jup_ref *ref)
{
    static const char *const names[CHILDREN] = {"a", "b", "c"};
    struct jup_entry entries[1 + CHILDREN] = {
        {.name = "", .mode = S_IFDIR, .mtime = (int64_t)number}};
    int rc = 0;

    if (number < FIRST_DIRECTORY)
        return put_file(store, &stock[number], ref);
    for (size_t i = 0; !rc && i < CHILDREN; i++) {
        size_t child = stock[number].children[i];

        entries[1 + i] = (struct jup_entry){.name = names[i],
                                            .mode = child < FIRST_DIRECTORY ? S_IFREG : S_IFDIR};
        rc = put(store, child, &entries[1 + i].ref);
    }
    return rc ? rc : jup_dir_update(store, NULL, entries, JUP_COUNT(entries), ref);
}

int stock_make(void **state)
{
    store_case_begin(state);
    noise = bytes_random(FILE_SIZE + (FIRST_DIRECTORY - FIRST_FILE) * FILE_STEP);
    random_text(text = must_allocate(BLOCK_SIZE_MAX + FIRST_FILE), BLOCK_SIZE_MAX + FIRST_FILE);
    for (size_t i = 0; i < STOCK_SIZE; i++) {
        struct asset *asset = &stock[i];

        if (i < FIRST_FILE) {
            asset->bytes = (i % 2 ? text : noise) + i;
            asset->size = i ? 16 + random_below(BLOCK_SIZE_MAX - 16) : 0;
        } else if (i < FIRST_DIRECTORY) {
            asset->bytes = noise + (i - FIRST_FILE) * FILE_STEP;
            asset->size = FILE_SIZE;
        }
        for (size_t j = 0; i >= FIRST_DIRECTORY && j < CHILDREN; j++)
            asset->children[j] = random_below(i);
        assert_ok(put(the_store, i, &asset->ref));
    }
    return store_case_end(state);
}

int stock_free(void **state)
{
    (void)state;
    free(noise);
    free(text);
    return 0;
}

static bool may_pin(const struct root_model *model, size_t asset)
{
    return asset % (model->others + 1) == model->number;
}

#define NAME_OF(model, place) \
    ((struct jup_name){.bytes = (uint8_t[]){(uint8_t)(model)->number, (uint8_t)(place)}, .size = 2})

static bool is_set(const struct lineage *lineage)
{
    return lineage->count && !lineage->editions[lineage->count - 1].is_removal &&
           !lineage->editions[lineage->count - 1].is_forgotten;
}

static void set_name(struct root_model *model, struct jup_store *store, size_t asset, bool removes)
{
    size_t number = random_below(MODEL_NAMES);
    struct lineage *lineage = &model->names[number];
    struct jup_name name = NAME_OF(model, number);

    if (lineage->count >= MODEL_VERSIONS - 1 || (removes && !is_set(lineage)))
        return;
    name.score = stock[asset].ref.score;
    name.flags = removes ? JUP_NAME_REMOVED : 0;
    insist(!jup_name_set(store, &name, 1));
    insist(name.version == lineage->count + 1);
    lineage->editions[lineage->count++] = (struct edition){
        .asset = asset, .serial = name.serial, .time_ns = name.time_ns, .is_removal = removes};
}

int root_model_add(struct root_model *model, struct jup_store *store)
{
    size_t number = random_below(STOCK_SIZE);
    const struct asset *asset = &stock[number];
    bool pins = may_pin(model, number) && random_below(2);
    bool is_own_pin = pins && number < FIRST_FILE && random_below(4);
    struct jup_write write = {.data = asset->bytes, .size = asset->size};
    int rc = is_own_pin ? jup_store_write(store, &write, 1, JUP_WRITE_PIN)
                        : put(store, number, &(struct jup_ref){0});

    if (rc)
        return rc;
    if (pins && !is_own_pin)
        insist(!jup_store_pin(store, &asset->ref.score, 1));
    if (!pins && random_below(4))
        set_name(model, store, number, false);
    model->pinned[number] |= pins;
    return 0;
}

static void forget_pin(struct root_model *model, struct jup_store *store)
{
    for (size_t i = 0, start = random_below(STOCK_SIZE); i < STOCK_SIZE; i++) {
        size_t number = (start + i) % STOCK_SIZE;

        if (model->pinned[number]) {
            insist(!jup_store_unpin(store, &stock[number].ref.score, 1));
            model->pinned[number] = false;
            return;
        }
    }
}

static void forget_versions(struct root_model *model, struct jup_store *store)
{
    size_t number = random_below(MODEL_NAMES);
    struct lineage *lineage = &model->names[number];
    struct jup_name name = NAME_OF(model, number);

    if (!is_set(lineage))
        return;
    size_t last = lineage->count - random_below(JUP_MIN(lineage->count, 3));
    size_t first = random_below(2) ? 1 : last;

    name.version = last;
    name.flags = first < last ? JUP_NAME_EARLIER : 0;
    insist(!jup_name_forget(store, &name, 1));
    for (size_t version = first; version <= last; version++)
        lineage->editions[version - 1].is_forgotten = true;

    /* To forget the current version alone, a store first removes the name. */
    name.version = lineage->count + 1;
    name.flags = 0;
    if (!jup_name_get(store, &name, 1))
        lineage->editions[lineage->count++] =
            (struct edition){.serial = name.serial, .time_ns = name.time_ns, .is_removal = true};
}

void root_model_forget(struct root_model *model, struct jup_store *store)
{
    if (random_below(8) == 0)
        set_name(model, store, 0, true);
    else
        (random_below(2) ? forget_pin : forget_versions)(model, store);
}

static void reach(const struct root_model *model, bool reached[STOCK_SIZE])
{
    for (size_t i = 0; i < STOCK_SIZE; i++)
        reached[i] |= model->pinned[i];
    for (const struct lineage *name = model->names; name < model->names + MODEL_NAMES; name++)
        for (const struct edition *at = name->editions; at < name->editions + name->count; at++)
            reached[at->asset] |= !at->is_removal && !at->is_forgotten;
    for (size_t i = STOCK_SIZE; i-- > FIRST_DIRECTORY;)
        for (size_t j = 0; reached[i] && j < CHILDREN; j++)
            reached[stock[i].children[j]] = true;
}

static void verify_name(const struct root_model *model, struct jup_store *store, size_t number)
{
    const struct lineage *lineage = &model->names[number];
    const struct jup_name key = NAME_OF(model, number);
    struct jup_name name = key;

    insist(jup_name_get(store, &name, 1) == (is_set(lineage) ? 0 : JUP_EABSENT));
    insist(!is_set(lineage) || name.version == lineage->count);
    for (size_t i = 0; i < lineage->count; i++) {
        const struct edition *edition = &lineage->editions[i];

        name = key;
        name.version = i + 1;
        insist(jup_name_get(store, &name, 1) == (edition->is_forgotten ? JUP_EABSENT : 0));
        if (edition->is_forgotten)
            continue;
        insist(name.serial == edition->serial && name.time_ns == edition->time_ns);
        insist(edition->is_removal == (bool)(name.flags & JUP_NAME_REMOVED));
        insist(edition->is_removal ||
               jup_score_equal(&name.score, &stock[edition->asset].ref.score));
    }
}

static int verify_bytes(struct jup_store *store, const struct asset *asset)
{
    struct jup_file_reader *reader = NULL;
    struct jup_dir *directory = NULL;
    uint8_t *bytes = must_allocate(asset->size);
    size_t size = 0;
    int rc = asset->bytes ? jup_file_reader_open(store, &asset->ref, &reader)
                          : jup_dir_open(store, &asset->ref.score, &directory);

    if (!rc && reader && !(rc = jup_file_read(reader, 0, bytes, asset->size, &size)))
        insist(jup_bytes_compare(bytes, size, asset->bytes, asset->size) == 0);
    jup_file_reader_close(reader);
    jup_dir_close(directory);
    free(bytes);
    return rc;
}

int root_model_verify(const struct root_model *model, struct jup_store *store)
{
    bool reached[STOCK_SIZE] = {0};
    int rc = 0;

    for (size_t i = 0; i < MODEL_NAMES; i++)
        verify_name(model, store, i);
    reach(model, reached);
    for (size_t i = 0; !rc && i < STOCK_SIZE; i++) {
        struct jup_block_info info = {.score = stock[i].ref.score};

        rc = jup_store_resolve(store, &info, 1);
        insist(!rc || (rc == JUP_EABSENT && !reached[i]));
        insist(!may_pin(model, i) || (!rc && info.pinned) == model->pinned[i]);
        rc = reached[i] ? verify_bytes(store, &stock[i]) : 0;
    }
    return rc;
}

void root_models_expect_no_more(const struct root_model *models, size_t count,
                                struct jup_store *store)
{
    bool reached[STOCK_SIZE] = {0};

    for (size_t i = 0; i < count; i++)
        reach(&models[i], reached);
    for (size_t i = 0; i < STOCK_SIZE; i++) {
        struct jup_block_info info = {.score = stock[i].ref.score};

        insist(reached[i] || jup_store_resolve(store, &info, 1) == JUP_EABSENT);
    }
}
