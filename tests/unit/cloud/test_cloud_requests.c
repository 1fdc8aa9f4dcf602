/* Each request of a short life of a prefix fails in turn, in each way. */
#include <inttypes.h>

#include "store/cloud/tier/job.h"
#include "store/local/parts.h"
#include "support/tiered.h"

static struct jup_store *owner, *follower;
static struct root_model model;

static struct {
    _Atomic uint64_t countdown;
    atomic_bool is_change;
} target; /* the request that is to fail */

static void note_request(void *context, const char *verb, const char *key)
{
    (void)context, (void)key;
    if (target.countdown-- == 0)
        target.is_change = strcmp(verb, "get") != 0 && strcmp(verb, "list") != 0;
}

static int attach(void)
{
    return tiered_attach(owner, NULL, 0);
}

static int upload(void)
{
    return tiered_sync(owner);
}

static int follow(void)
{
    return tiered_attach(follower, NULL, JUP_CLOUD_FOLLOW);
}

static int clean(void)
{
    return cloud_clean(NULL, JUP_CLOUD_ALL, &(struct jup_cloud_tally){0});
}

static int read_back(void)
{
    return root_model_verify(&model, owner);
}

static int take_over(void)
{
    return tiered_attach(owner, NULL, JUP_CLOUD_RESTORE);
}

/* After the one fault, to try again must be all that it takes. */
static void persist(int (*step)(void))
{
    uint64_t fault_count = cloud_fault_count();
    int rc = step();

    if (!rc)
        return;
    assert_true(cloud_fault_count() > fault_count);
    assert_fails(JUP_EIO, rc);
    assert_ok(step());
}

static void add_and_forget(size_t added, size_t forgotten)
{
    while (added--)
        assert_ok(root_model_add(&model, owner));
    while (forgotten--)
        root_model_forget(&model, owner);
    assert_ok(jup_store_let_go(owner, 0));
}

static void live(void)
{
    persist(attach);
    add_and_forget(4, 0);
    struct jup_score doomed = store_put(owner, "doomed", 6, JUP_WRITE_PIN);

    persist(upload);
    persist(follow);
    assert_ok(jup_store_unpin(owner, &doomed, 1));
    add_and_forget(1, 2);
    assert_ok(jup_tier_set_limit(&jup_local_of(owner)->tier, JUP_MIB));
    persist(upload);
    persist(clean);
    persist(upload);
    persist(read_back);
    persist(follow);

    cloud_land();
    persist(upload);
    assert_ok(jup_store_close(owner));
    owner = tiered_open("world/heir", false);
    persist(take_over);
}

/* False if the life was over before the request was reached. */
static bool live_with(enum cloud_fault fault, uint64_t request)
{
    random_restart();
    cloud_reset(request);
    cloud_fail(fault, request, 1);
    cloud_watch(note_request, NULL);
    target.countdown = request;
    model = (struct root_model){0};
    owner = tiered_open("world/owner", false);
    follower = tiered_open("world/follower", false);
    live();
    bool was_reached = cloud_request_count() > request;

    cloud_calm();
    assert_ok(root_model_verify(&model, follower));
    tiered_expect_tidy(owner, &model, 1);
    assert_ok(jup_store_close(follower));
    assert_ok(jup_store_close(owner));
    tree_remove("world");
    return was_reached;
}

/* A request that changes nothing can fail in only one way. A slow build takes every sixth. */
TEST(any_request_may_fail_in_any_way)
{
    uint64_t stride = test_is_sanitized() ? 6 : 1, request = random_below(stride), changes = 0;

    assert_ok(jup_cloud_key_create(TIERED_KEY, NULL));
    for (; live_with(CLOUD_REFUSED, request); request += stride) {
        if (!target.is_change)
            continue;
        assert_true(live_with(CLOUD_UNANSWERED, request));
        assert_true(live_with(CLOUD_LATE, request));
        changes++;
    }
    assert_true(changes > 0 || stride > 1);
    print_message("%" PRIu64 " requests\n", request);
}

/* Fails the first attempt at superblock 1, whose bytes then land just before the second. */
static void delay_super(void *super, const char *verb, const char *key)
{
    const struct jup_buffer *bytes = super;

    if (strcmp(verb, "create") != 0 || strcmp(key, jup_object_key_of_super(1).text) != 0)
        return;
    if (bytes->size)
        cloud_save(key, bytes->data, bytes->size);
    else
        cloud_fail(CLOUD_UNANSWERED, 0, 1);
}

TEST(a_first_superblock_that_lands_during_the_next_attempt_is_known_again)
{
    struct jup_buffer super = {0};

    assert_ok(jup_cloud_key_create(TIERED_KEY, NULL));
    cloud_reset(0);
    cloud_watch(delay_super, &super);
    model = (struct root_model){0};
    owner = tiered_open("owner", false);
    assert_fails(JUP_EIO, attach());
    assert_true(cloud_load(jup_object_key_of_super(1).text, &super));
    cloud_remove(jup_object_key_of_super(1).text);
    assert_ok(attach());
    cloud_watch(NULL, NULL);
    jup_buffer_free(&super);
    add_and_forget(4, 0);
    assert_ok(upload());
    tiered_expect_restorable(owner, &model, 1);
    assert_ok(jup_store_close(owner));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_first_superblock_that_lands_during_the_next_attempt_is_known_again),
        CASE(any_request_may_fail_in_any_way),
    };

    return cmocka_run_group_tests(tests, stock_make, stock_free);
}
