/* Starting and ending the replicator's threads, and the work that is due from time to time. */
#include "rpc/peers/replicator.h"

#include <unistd.h>

#include "rpc/peers/state.h"
#include "store/base/system.h"
#include "store/local/local.h"

enum {
    LOOK_EVERY_MS = 100,
    SAVE_EVERY_MS = 1000,
    SAVE_RETRY_MS = 60000
};

bool jup_replicator_wait(struct jup_replicator *replicator, int64_t deadline_ms)
{
    if (!replicator->stopping)
        jup_members_wait(replicator->members, deadline_ms);
    return !replicator->stopping;
}

static void start_puller(struct jup_replicator *replicator, struct jup_peer *peer)
{
    struct jup_puller *puller;

    LIST_FOREACH (puller, &replicator->pullers, among_all)
        if (jup_score_equal(&puller->id, &peer->id))
            return;
    if ((puller = malloc(sizeof *puller)))
        *puller = (struct jup_puller){.replicator = replicator, .id = peer->id};
    if (puller ? jup_thread_start(&puller->thread, jup_puller_run, puller) : jup_fail_memory()) {
        jup_peer_note_down(replicator, peer);
        free(puller);
    } else {
        LIST_INSERT_HEAD(&replicator->pullers, puller, among_all);
    }
}

/* With the lock. Joining cannot deadlock, as a puller that has ended needs the lock no more. */
static void join_ended_pullers(struct jup_replicator *replicator)
{
    struct jup_puller *puller, *next;

    LIST_FOREACH_SAFE (puller, &replicator->pullers, among_all, next) {
        if (puller->ended) {
            LIST_REMOVE(puller, among_all);
            pthread_join(puller->thread, NULL);
            free(puller);
        }
    }
}

static void supervise(struct jup_replicator *replicator, struct jup_peer *peer)
{
    int64_t away_ms = (int64_t)jup_local_config(replicator->store)->away_seconds * 1000;

    start_puller(replicator, peer);
    if (peer->state != JUP_PEER_DOWN || jup_clock_steady_ms() - peer->up_ms < away_ms)
        return;
    peer->state = JUP_PEER_AWAY;
    jup_notify(&replicator->warnings,
               "peer " JUP_ID_FORMAT " stays away; the others will keep its copies",
               JUP_HEX(&peer->id));
    jup_members_wake(replicator->members);
}

/* If a position is saved late or never, the only cost is reading part of a journal again. */
static int64_t save(struct jup_replicator *replicator)
{
    jup_mutex_unlock(&replicator->members->lock);
    int rc = jup_peers_save(jup_local_peers(replicator->store));

    if (rc)
        jup_notify(&replicator->warnings, "cannot save the list of peers: %s", jup_error_message());
    jup_mutex_lock(&replicator->members->lock);
    return jup_clock_steady_ms() + (rc ? SAVE_RETRY_MS : SAVE_EVERY_MS);
}

static void *run_supervisor(void *argument)
{
    struct jup_replicator *replicator = argument;
    struct jup_members *members = replicator->members;
    int64_t save_due_ms = 0;

    jup_mutex_lock(&members->lock);
    do {
        join_ended_pullers(replicator);
        for (size_t i = 0; i < members->peer_count; i++)
            supervise(replicator, &members->peers[i]);
        if (members->unsaved && jup_clock_steady_ms() >= save_due_ms)
            save_due_ms = save(replicator);
    } while (jup_replicator_wait(replicator, jup_clock_steady_ms() + SAVE_EVERY_MS / 2));
    for (join_ended_pullers(replicator); !LIST_EMPTY(&replicator->pullers);
         join_ended_pullers(replicator))
        jup_members_wait(members, jup_clock_steady_ms() + LOOK_EVERY_MS);
    jup_mutex_unlock(&members->lock);
    return NULL;
}

int jup_replicator_open(struct jup_store *store, const struct jup_keypair *key,
                        const struct jup_notifier *news, const struct jup_notifier *warnings,
                        struct jup_replicator **out)
{
    struct jup_replicator *replicator = *out = malloc(sizeof *replicator);

    if (!replicator)
        return jup_fail_memory();
    *replicator = (struct jup_replicator){
        .store = store,
        .members = jup_local_members(store),
        .key = key,
        .news = *news,
        .warnings = *warnings,
        .merge_lock = JUP_MUTEX(JUP_LOCK_MERGE),
        .beacon = -1,
    };
    jup_remote_init(&replicator->remote);
    return jup_peers_join(jup_local_peers(store), &key->id, &replicator->remote);
}

int jup_replicator_start(struct jup_replicator *replicator, unsigned port)
{
    void *(*const bodies[])(void *) = {run_supervisor, jup_balancer_run, jup_beacon_run};

    if (!replicator)
        return 0;
    replicator->port = port;
    int rc = jup_beacon_open(replicator);

    while (!rc && replicator->thread_count < JUP_COUNT(bodies) - (replicator->beacon < 0))
        if (!(rc = jup_thread_start(&replicator->threads[replicator->thread_count],
                                    bodies[replicator->thread_count], replicator)))
            replicator->thread_count++;
    return rc;
}

void jup_replicator_request_stop(struct jup_replicator *replicator)
{
    if (!replicator)
        return;
    jup_mutex_lock(&replicator->members->lock);
    replicator->stopping = true;
    jup_members_wake(replicator->members);
    jup_mutex_unlock(&replicator->members->lock);
}

int jup_replicator_close(struct jup_replicator *replicator)
{
    if (!replicator)
        return 0;
    jup_replicator_request_stop(replicator);
    while (replicator->thread_count)
        pthread_join(replicator->threads[--replicator->thread_count], NULL);
    if (replicator->beacon >= 0)
        close(replicator->beacon);
    int rc = jup_peers_leave(jup_local_peers(replicator->store));

    free(replicator);
    return rc;
}
