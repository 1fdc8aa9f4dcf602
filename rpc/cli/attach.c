/* cloud init and restore. Every possible check comes before a store or a cloud key is made. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "rpc/cli/cloud.h"
#include "rpc/open/open.h"
#include "rpc/program/passphrase.h"
#include "store/base/disk.h"
#include "store/cloud/bucket/key_file.h"

static int attach(struct cloud_job *job, uint64_t limit)
{
    struct jup_store *store = job->invocation->store;

    cloud_job_begin(job);
    int rc = cloud_job_end(job, jup_store_attach_cloud(store, &job->options, &job->tally));

    return rc || !job->invocation->local_limit ? rc : jup_store_limit_local(store, limit);
}

static int check_access(const char *path, int mode, const char *key_path)
{
    if (access(path, mode) == 0)
        return 0;
    return jup_fail_errno(errno, "cannot %s the key file %s", mode == R_OK ? "read" : "make",
                          key_path);
}

static int prepare_old_key(const struct invocation *invocation, const char *path)
{
    int rc = check_access(path, R_OK, path);

    if (!rc && has_option(invocation, OPTION_PASSPHRASE) && !jup_cloud_key_is_locked(path))
        return jup_fail(JUP_ECONFLICT,
                        "%s: this key has no passphrase, and only a new one can be given one",
                        path);
    return rc ? rc : jup_passphrase_check_key(invocation->location, path);
}

static int prepare_new_key(const struct invocation *invocation)
{
    int rc = 0;

    if (invocation->key_path) {
        char *parent = jup_path_parent(invocation->key_path);

        rc = parent ? check_access(parent, W_OK, invocation->key_path) : JUP_ENOMEM;
        free(parent);
    }
    return !rc && has_option(invocation, OPTION_PASSPHRASE) ? jup_passphrase_choose() : rc;
}

static int make_key(struct jup_store *store, const char *path)
{
    struct jup_cloud_info info;
    int rc = jup_store_describe_cloud(store, &info);

    if (!rc)
        return jup_fail(JUP_ECONFLICT,
                        "%s: there is no such file, and a new key would not open %s, where the "
                        "store has its cloud tier already",
                        path, info.url);
    return rc == JUP_EABSENT ? jup_passphrase_make_key(path) : rc;
}

static void warn_of_key(const char *path)
{
    jup_program_say("the key to the bucket is %s", path);
    jup_program_say("copy it off this machine now: losing it%s loses the data",
                    jup_cloud_key_is_locked(path) ? ", or its passphrase," : "");
}

static int initialize(struct cloud_job *job, uint64_t limit)
{
    struct invocation *invocation = job->invocation;
    const char *path = job->options.key_path;
    bool is_new = access(path, F_OK) != 0;
    int rc = is_new ? prepare_new_key(invocation) : prepare_old_key(invocation, path);

    if (rc || (rc = create_store_for_maintenance(invocation)) ||
        (is_new && (rc = make_key(invocation->store, path))))
        return rc;
    if ((rc = attach(job, limit))) {
        if (is_new) /* the bucket may already be set up with this cloud key */
            jup_program_say("keep the new key, %s: another try will use it", path);
        return rc;
    }
    warn_of_key(path);
    return cloud_job_report(job, NULL);
}

static int find_own_key(const struct invocation *invocation, char **path)
{
    char *directory;
    bool is_remote;
    int rc = jup_store_locate(invocation->location, &directory, &is_remote);

    if (!rc && is_remote)
        rc = jup_program_misuse("cloud init", "a store that is given by its address needs --key");
    if (!rc && !(*path = jup_path_join(directory, JUP_CLOUD_KEY_NAME)))
        rc = JUP_ENOMEM;
    free(directory);
    return rc;
}

static int parse_tier(struct cloud_job *job, struct invocation *invocation, uint64_t *limit)
{
    int status = cloud_job_parse(job, invocation);

    job->options.key_path = invocation->key_path;
    if (!status && invocation->key_path && !*invocation->key_path)
        return jup_program_misuse(invocation->command->name, "--key needs a file's name");
    return status ? status : cloud_parse_limit(invocation, invocation->local_limit, limit);
}

int run_cloud_init(struct invocation *invocation)
{
    struct cloud_job job;
    char *own_key = NULL;
    uint64_t limit = 0;
    int rc = parse_tier(&job, invocation, &limit);

    if (!rc && !invocation->key_path && !(rc = find_own_key(invocation, &own_key)))
        job.options.key_path = own_key;
    if (!rc)
        rc = initialize(&job, limit);
    free(own_key);
    return rc;
}

int run_cloud_restore(struct invocation *invocation)
{
    struct cloud_job job;
    uint64_t limit = 0;
    int rc = parse_tier(&job, invocation, &limit);

    if (!rc && !invocation->key_path)
        return jup_program_misuse("cloud restore", "cloud restore needs --key FILE");
    job.options.flags =
        (has_option(invocation, OPTION_FOLLOW) ? JUP_CLOUD_FOLLOW : JUP_CLOUD_RESTORE) |
        (has_option(invocation, OPTION_ACCEPT_LOSS) ? JUP_CLOUD_ACCEPT_LOSS : 0);
    if (rc || (rc = prepare_old_key(invocation, invocation->key_path)) ||
        (rc = create_store_for_maintenance(invocation)) || (rc = attach(&job, limit)))
        return rc;
    return cloud_job_report(&job, "restored");
}
