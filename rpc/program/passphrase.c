#include "rpc/program/passphrase.h"

#include <bsd/readpassphrase.h>
#include <errno.h>
#include <fcntl.h>
#include <paths.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "rpc/client/client.h"
#include "rpc/open/open.h"
#include "store/base/disk.h"
#include "store/cloud/bucket/key_file.h"
#include "store/cloud/s3/environment.h"

#define VARIABLE "JUPITER_PASSPHRASE"

enum {
    PASSPHRASE_SIZE = 1024
};

static bool is_given(void)
{
    return jup_s3_variable(VARIABLE) || jup_s3_variable(VARIABLE "_FILE");
}

int jup_passphrase_make_key(const char *path)
{
    struct jup_buffer passphrase = {0};

    if (!is_given())
        return jup_cloud_key_create(path, NULL);
    int rc = jup_cloud_passphrase_find(path, &passphrase);

    jup_buffer_add(&passphrase, "", 1);
    if (!rc && !(rc = jup_buffer_status(&passphrase)))
        rc = jup_cloud_key_create(path, (const char *)passphrase.data);
    jup_buffer_wipe(&passphrase);
    return rc;
}

static int try_key(const char *path)
{
    struct jup_buffer file = {0};
    struct jup_secret key;
    int rc = jup_disk_load(&(struct jup_disk){.io = &jup_io_system}, path, JUP_KEY_FILE_MAX, &file);

    if (!rc)
        rc = jup_cloud_key_unpack(&file, path, &key);
    explicit_bzero(&key, sizeof key);
    jup_buffer_wipe(&file);
    return rc;
}

static bool has_terminal(void)
{
    int fd = open(_PATH_TTY, O_RDWR | O_CLOEXEC);

    return fd >= 0 && close(fd) == 0;
}

static bool has_resident_owner(const char *directory)
{
    struct jup_store *store;
    enum jup_tenure tenure;

    if (jup_client_open(&(struct jup_client_options){.directory = directory}, &store, &tenure))
        return false;
    (void)jup_store_close(store);
    return tenure == JUP_TENURE_RESIDENT;
}

static int read_line(const char *prompt, char text[PASSPHRASE_SIZE])
{
    if (!readpassphrase(prompt, text, PASSPHRASE_SIZE, RPP_REQUIRE_TTY))
        return jup_fail_errno(errno, "cannot read a passphrase");
    if (strlen(text) == PASSPHRASE_SIZE - 1)
        return jup_fail(JUP_ETOOBIG, "that passphrase is too long");
    return *text ? 0 : jup_fail(JUP_EINVAL, "no passphrase was given");
}

static int prompt_for(const char *prompt, bool twice)
{
    char text[PASSPHRASE_SIZE], again[PASSPHRASE_SIZE];
    int rc = read_line(prompt, text);

    if (!rc && twice && !(rc = read_line("The same again: ", again)) && strcmp(text, again) != 0)
        rc = jup_fail(JUP_EINVAL, "the two passphrases differ");
    if (!rc && setenv(VARIABLE, text, 1) != 0)
        rc = jup_fail_memory();
    explicit_bzero(text, sizeof text);
    explicit_bzero(again, sizeof again);
    return rc;
}

int jup_passphrase_ask(const char *location, const char *key_path)
{
    char *directory = NULL, *own_key = NULL;
    bool is_remote;

    if (is_given())
        return 0;
    int rc = jup_store_locate(location, &directory, &is_remote);

    if (!rc && !key_path && !(key_path = own_key = jup_path_join(directory, JUP_CLOUD_KEY_NAME)))
        rc = JUP_ENOMEM;
    if (!rc && !is_remote && jup_cloud_key_is_locked(key_path) && has_terminal() &&
        !has_resident_owner(directory) &&
        !(rc = prompt_for("Passphrase of the cloud key: ", false)))
        rc = try_key(key_path);
    free(own_key);
    free(directory);
    return rc;
}

int jup_passphrase_check_key(const char *location, const char *key_path)
{
    return is_given() || !jup_cloud_key_is_locked(key_path)
               ? try_key(key_path)
               : jup_passphrase_ask(location, key_path);
}

int jup_passphrase_choose(void)
{
    if (is_given())
        return 0;
    if (!has_terminal())
        return jup_fail(JUP_EINVAL, "there is no terminal on which to ask for a passphrase; set "
                                    "JUPITER_PASSPHRASE_FILE or JUPITER_PASSPHRASE");
    return prompt_for("Passphrase for the new cloud key: ", true);
}
