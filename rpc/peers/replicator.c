/* Starting and ending the swarm's threads, and the work that is due from time to time. */
#include <unistd.h>

#include "rpc/peers/state.h"
#include "store/base/system.h"

enum {
    LOOK_EVERY_MS = 100,
    SAVE_EVERY_MS = 1000,
    SAVE_RETRY_MS = 60000
};

bool jup_swarm_wait(struct jup_swarm *swarm, int64_t deadline_ms)
{
    if (!swarm->stopping)
        jup_members_wait(swarm->members, deadline_ms);
    return !swarm->stopping;
}

static void start_link(struct jup_swarm *swarm, struct jup_peer *peer)
{
    struct jup_link *link;

    LIST_FOREACH (link, &swarm->links, among_all)
        if (jup_score_equal(&link->id, &peer->id))
            return;
    if ((link = malloc(sizeof *link)))
        *link = (struct jup_link){.swarm = swarm, .id = peer->id};
    if (link ? jup_thread_start(&link->thread, jup_link_run, link) : jup_fail_memory()) {
        jup_peer_note_down(swarm, peer);
        free(link);
    } else {
        LIST_INSERT_HEAD(&swarm->links, link, among_all);
    }
}

/* A link that has ended needs the lock no more. */
static void join_ended_links(struct jup_swarm *swarm)
{
    struct jup_link *link, *next;

    LIST_FOREACH_SAFE (link, &swarm->links, among_all, next) {
        if (link->ended) {
            LIST_REMOVE(link, among_all);
            pthread_join(link->thread, NULL);
            free(link);
        }
    }
}

static void look_after(struct jup_swarm *swarm, struct jup_peer *peer)
{
    int64_t away_ms = (int64_t)jup_local_config(swarm->store)->away_seconds * 1000;

    start_link(swarm, peer);
    if (peer->state != JUP_PEER_DOWN || jup_clock_steady_ms() - peer->up_ms < away_ms)
        return;
    peer->state = JUP_PEER_AWAY;
    jup_notify(&swarm->warnings,
               "peer " JUP_ID_FORMAT " stays away; the others will keep its copies",
               JUP_HEX(&peer->id));
    jup_members_note_change(swarm->members);
}

/* A position that is saved late, or never, costs only reading that part of a journal again. */
static int64_t save(struct jup_swarm *swarm)
{
    pthread_mutex_unlock(&swarm->members->lock);
    int rc = jup_local_save_peers(swarm->store);

    if (rc)
        jup_notify(&swarm->warnings, "cannot save the list of peers: %s", jup_error_message());
    pthread_mutex_lock(&swarm->members->lock);
    return jup_clock_steady_ms() + (rc ? SAVE_RETRY_MS : SAVE_EVERY_MS);
}

static void *run_keeper(void *argument)
{
    struct jup_swarm *swarm = argument;
    struct jup_members *members = swarm->members;
    int64_t save_due_ms = 0;

    pthread_mutex_lock(&members->lock);
    do {
        join_ended_links(swarm);
        for (size_t i = 0; i < members->peer_count; i++)
            look_after(swarm, &members->peers[i]);
        if (members->unsaved && jup_clock_steady_ms() >= save_due_ms)
            save_due_ms = save(swarm);
    } while (jup_swarm_wait(swarm, jup_clock_steady_ms() + SAVE_EVERY_MS / 2));
    for (join_ended_links(swarm); !LIST_EMPTY(&swarm->links); join_ended_links(swarm))
        jup_members_wait(members, jup_clock_steady_ms() + LOOK_EVERY_MS);
    pthread_mutex_unlock(&members->lock);
    return NULL;
}

int jup_swarm_open(struct jup_store *store, const struct jup_key *key,
                   const struct jup_notifier *news, const struct jup_notifier *warnings,
                   struct jup_swarm **out)
{
    struct jup_swarm *swarm = *out = malloc(sizeof *swarm);

    if (!swarm)
        return jup_fail_memory();
    *swarm = (struct jup_swarm){
        .store = store,
        .members = jup_local_members(store),
        .key = key,
        .news = *news,
        .warnings = *warnings,
        .merge_lock = PTHREAD_MUTEX_INITIALIZER,
        .beacon = -1,
    };
    jup_remote_init(&swarm->remote);
    return jup_local_join(store, &key->id, &swarm->remote);
}

int jup_swarm_start(struct jup_swarm *swarm, unsigned port)
{
    void *(*const bodies[])(void *) = {run_keeper, jup_balancer_run, jup_beacon_run};

    if (!swarm)
        return 0;
    swarm->port = port;
    int rc = jup_beacon_open(swarm);

    while (!rc && swarm->thread_count < JUP_COUNT(bodies) - (swarm->beacon < 0))
        if (!(rc = jup_thread_start(&swarm->threads[swarm->thread_count],
                                    bodies[swarm->thread_count], swarm)))
            swarm->thread_count++;
    return rc;
}

void jup_swarm_hush(struct jup_swarm *swarm)
{
    if (!swarm)
        return;
    pthread_mutex_lock(&swarm->members->lock);
    swarm->stopping = true;
    jup_members_note_change(swarm->members);
    pthread_mutex_unlock(&swarm->members->lock);
}

int jup_swarm_close(struct jup_swarm *swarm)
{
    if (!swarm)
        return 0;
    jup_swarm_hush(swarm);
    while (swarm->thread_count)
        pthread_join(swarm->threads[--swarm->thread_count], NULL);
    if (swarm->beacon >= 0)
        close(swarm->beacon);
    int rc = jup_local_leave(swarm->store);

    free(swarm);
    return rc;
}
