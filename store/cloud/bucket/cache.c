#include "store/cloud/bucket/cache.h"

enum {
    BYTES_MAX = 64 << 20,
    PIECES_MAX = 512
};

void jup_cache_init(struct jup_cache *cache, struct jup_vault *vault)
{
    *cache = (struct jup_cache){.vault = vault,
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .loaded = PTHREAD_COND_INITIALIZER,
                                .pieces = TAILQ_HEAD_INITIALIZER(cache->pieces)};
}

static void drop(struct jup_cache *cache, struct jup_piece *piece)
{
    TAILQ_REMOVE(&cache->pieces, piece, link);
    cache->count--;
    cache->bytes -= piece->size;
    jup_contents_free(&piece->contents);
    jup_buffer_free(&piece->bytes);
    free(piece);
}

void jup_cache_empty(struct jup_cache *cache)
{
    struct jup_piece *piece, *next;

    pthread_mutex_lock(&cache->lock);
    TAILQ_FOREACH_SAFE (piece, &cache->pieces, link, next)
        if (!piece->users)
            drop(cache, piece);
    pthread_mutex_unlock(&cache->lock);
}

/* Fresh memory is slow to touch, so a new page takes over that of an old one. */
static void make_room(struct jup_cache *cache, struct jup_piece *heir)
{
    struct jup_piece *piece, *next;

    TAILQ_FOREACH_SAFE (piece, &cache->pieces, link, next) {
        if (cache->bytes <= BYTES_MAX && cache->count <= PIECES_MAX)
            break;
        if (piece->users)
            continue;
        if (heir->page != JUP_TABLE_PAGE && !heir->bytes.data) {
            heir->bytes = piece->bytes;
            piece->bytes = (struct jup_buffer){0};
        }
        drop(cache, piece);
    }
}

static struct jup_piece *find(struct jup_cache *cache, struct jup_label label, uint32_t page)
{
    struct jup_piece *piece;

    TAILQ_FOREACH (piece, &cache->pieces, link)
        if (piece->page == page && jup_label_equal(piece->label, label) && !piece->failure.code)
            break;
    return piece;
}

bool jup_cache_has(struct jup_cache *cache, struct jup_label label, uint32_t page)
{
    pthread_mutex_lock(&cache->lock);
    bool found = find(cache, label, page);
    pthread_mutex_unlock(&cache->lock);
    return found;
}

static int load_table(struct jup_cache *cache, const struct jup_segment *segment,
                      struct jup_piece *piece)
{
    struct jup_manifest manifest = {0};
    int rc = jup_vault_get_table(cache->vault, segment, &manifest, &piece->contents);

    jup_manifest_free(&manifest);
    return rc;
}

static int load_page(struct jup_cache *cache, const struct jup_segment *segment,
                     struct jup_piece *piece)
{
    struct jup_piece *table;
    uint32_t end = 0;
    int rc = jup_cache_borrow(cache, segment, JUP_TABLE_PAGE, &table);

    for (size_t i = 0; !rc && i < table->contents.objects.count; i++) {
        const struct jup_object *object = &table->contents.objects.items[i];

        if (jup_record_is_bulk(&object->record) && object->offset / JUP_PAGE_BYTES == piece->page) {
            piece->start = end ? piece->start : object->offset;
            end = object->offset + object->size;
        }
    }
    jup_cache_return(cache, table);
    return rc ? rc : jup_vault_get_range(cache->vault, segment, piece->start, end, &piece->bytes);
}

/* Called with the lock, which it drops while the request is on its way. */
static void load(struct jup_cache *cache, const struct jup_segment *segment,
                 struct jup_piece *piece)
{
    const struct jup_contents *contents = &piece->contents;
    bool is_table = piece->page == JUP_TABLE_PAGE;

    piece->size = is_table ? segment->table_size : JUP_PAGE_BYTES;
    cache->bytes += piece->size;
    cache->count++;
    TAILQ_INSERT_TAIL(&cache->pieces, piece, link);
    make_room(cache, piece);
    pthread_mutex_unlock(&cache->lock);
    int rc = (is_table ? load_table : load_page)(cache, segment, piece);

    pthread_mutex_lock(&cache->lock);
    jup_failure_keep(&piece->failure, rc);
    cache->bytes -= piece->size;
    piece->size = JUP_MAX(piece->size, contents->inner.capacity +
                                           contents->objects.capacity * sizeof(struct jup_object));
    cache->bytes += piece->size;
    piece->loading = false;
    pthread_cond_broadcast(&cache->loaded);
}

int jup_cache_borrow(struct jup_cache *cache, const struct jup_segment *segment, uint32_t page,
                     struct jup_piece **out)
{
    pthread_mutex_lock(&cache->lock);
    struct jup_piece *piece = find(cache, segment->label, page);

    if (piece) {
        piece->users++;
    } else if ((piece = malloc(sizeof *piece))) {
        *piece =
            (struct jup_piece){.label = segment->label, .page = page, .users = 1, .loading = true};
        load(cache, segment, piece);
    }
    while (piece && piece->loading)
        pthread_cond_wait(&cache->loaded, &cache->lock);
    pthread_mutex_unlock(&cache->lock);
    int rc = piece ? jup_failure_raise(&piece->failure) : jup_fail_memory();

    if (rc)
        jup_cache_return(cache, piece);
    *out = rc ? NULL : piece;
    return rc;
}

void jup_cache_return(struct jup_cache *cache, struct jup_piece *piece)
{
    if (!piece)
        return;
    pthread_mutex_lock(&cache->lock);
    TAILQ_REMOVE(&cache->pieces, piece, link);
    TAILQ_INSERT_TAIL(&cache->pieces, piece, link);
    if (--piece->users == 0 && piece->failure.code)
        drop(cache, piece);
    pthread_mutex_unlock(&cache->lock);
}
