#include "store/cloud/bucket/key_file.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <openssl/evp.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "store/api/backend.h"
#include "store/base/array.h"
#include "store/base/crc.h"
#include "store/base/disk.h"
#include "store/base/system.h"
#include "store/cloud/s3/environment.h"

#define MAGIC "jupiter-cloud-key-"
#define PLAIN MAGIC "1 plain "
#define LOCKED MAGIC "1 scrypt "

/* The cost is the base-2 logarithm of scrypt's N. scrypt takes N KiB of memory. */
enum {
    COST = 17,
    COST_MAX = 21,
    LOCKED_SIZE = 1 + JUP_SALT_SIZE + JUP_SECRET_SIZE + JUP_TAG_SIZE,
    LINE_SIZE = sizeof LOCKED + (size_t)2 * (LOCKED_SIZE + JUP_CRC_SIZE) + 1,
};

/* Encrypts or decrypts the cloud key, with the cost and the salt that `locked` starts with. */
static int turn(const char *passphrase, size_t size, uint8_t locked[LOCKED_SIZE], bool locks,
                struct jup_secret *key)
{
    struct jup_secrets secrets = {0};
    struct jup_cipher cipher = {.secrets = &secrets};
    struct jup_nonce nonce = {0};
    uint8_t *encrypted = locked + 1 + JUP_SALT_SIZE;
    int rc = 0;

    memcpy(nonce.salt, locked + 1, JUP_SALT_SIZE);
    if (!EVP_PBE_scrypt(passphrase, size, nonce.salt, JUP_SALT_SIZE, UINT64_C(1) << locked[0], 8, 1,
                        4 * JUP_KIB << locked[0], secrets.encryption.bytes, JUP_SECRET_SIZE))
        rc = jup_fail_memory();
    else if (locks)
        rc =
            jup_encrypt(&cipher, &nonce, (struct jup_span){0},
                        (struct jup_span){key->bytes, JUP_SECRET_SIZE}, JUP_SECRET_SIZE, encrypted);
    else
        rc = jup_decrypt(&cipher, &nonce, (struct jup_span){0},
                         (struct jup_span){encrypted, JUP_SECRET_SIZE + JUP_TAG_SIZE}, key->bytes);
    jup_cipher_free(&cipher);
    explicit_bzero(&secrets, sizeof secrets);
    return rc;
}

static int compose(const char *passphrase, char line[LINE_SIZE])
{
    uint8_t bytes[LOCKED_SIZE + JUP_CRC_SIZE] = {COST};
    size_t size = (passphrase ? LOCKED_SIZE : JUP_SECRET_SIZE) + JUP_CRC_SIZE;
    struct jup_secret key;
    int rc = jup_random_fill(&key, sizeof key);

    if (!passphrase)
        memcpy(bytes, &key, sizeof key);
    else if (!rc && !(rc = jup_random_fill(bytes + 1, JUP_SALT_SIZE)))
        rc = turn(passphrase, strlen(passphrase), bytes, true, &key);
    jup_crc_set(0, bytes, size);
    line = stpcpy(line, passphrase ? LOCKED : PLAIN);
    for (size_t i = 0; i < size; i++)
        line += snprintf(line, 4, "%02x%s", bytes[i], i + 1 == size ? "\n" : "");
    explicit_bzero(bytes, sizeof bytes);
    explicit_bzero(&key, sizeof key);
    return rc;
}

/* Creates the file in place, as a rename could replace another cloud key. */
static int write_new(const char *path, const char *line)
{
    struct jup_disk disk = {.io = &jup_io_system};
    struct jup_fd fd = {&disk, strdup(path), -1};

    if (!fd.path)
        return jup_fail_memory();
    if ((fd.number = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600)) < 0) {
        int rc = errno == EEXIST ? jup_fail(JUP_ECONFLICT, "%s exists already", path)
                                 : jup_fail_errno(errno, "%s: cannot create", path);

        free(fd.path);
        return rc;
    }
    int rc = jup_fd_write(&fd, line, strlen(line), 0);

    if (!rc && !(rc = jup_fd_sync(&fd)) && !(rc = jup_fd_close(&fd)))
        rc = jup_disk_sync_parent(&disk, path);
    jup_fd_drop(&fd);
    if (rc)
        (void)unlink(path);
    return rc;
}

int jup_cloud_key_create(const char *path, const char *passphrase)
{
    char line[LINE_SIZE];

    if (passphrase && !*passphrase)
        return jup_fail(JUP_EINVAL, "the passphrase is empty");
    int rc = compose(passphrase, line);

    if (!rc)
        rc = write_new(path, line);
    explicit_bzero(line, sizeof line);
    return rc;
}

static bool starts_with(const struct jup_buffer *file, const char *text)
{
    return file->size >= strlen(text) && memcmp(file->data, text, strlen(text)) == 0;
}

bool jup_cloud_key_is_locked(const char *path)
{
    struct jup_buffer file = {0};
    bool locked =
        !jup_disk_load(&(struct jup_disk){.io = &jup_io_system}, path, JUP_KEY_FILE_MAX, &file) &&
        starts_with(&file, LOCKED);

    jup_buffer_wipe(&file);
    return locked;
}

/* Blanks and line breaks, such as a key gets when it is typed in again, are passed over. */
static bool parse_digits(const struct jup_buffer *file, size_t at, uint8_t *bytes, size_t size)
{
    size_t digits = 0;

    for (; at < file->size; at++) {
        int digit = tolower(file->data[at]);

        if (isspace(digit))
            continue;
        if (!isxdigit(digit) || digits == 2 * size)
            return false;
        bytes[digits / 2] =
            (uint8_t)(bytes[digits / 2] << 4 | (isdigit(digit) ? digit - '0' : digit - 'a' + 10));
        digits++;
    }
    return digits == 2 * size && jup_crc_matches(0, bytes, size);
}

int jup_cloud_passphrase_find(const char *what, struct jup_buffer *passphrase)
{
    const char *given = jup_s3_variable("JUPITER_PASSPHRASE");
    const char *path = jup_s3_variable("JUPITER_PASSPHRASE_FILE");

    if (given) {
        jup_buffer_add(passphrase, given, strlen(given));
        return jup_buffer_status(passphrase);
    }
    if (!path)
        return jup_fail(JUP_EDENIED,
                        "%s is under a passphrase; set JUPITER_PASSPHRASE or "
                        "JUPITER_PASSPHRASE_FILE",
                        what);
    size_t size = 0;

    if (jup_disk_load(&(struct jup_disk){.io = &jup_io_system}, path, JUP_KEY_FILE_MAX, passphrase))
        return JUP_EDENIED;
    while (size < passphrase->size && passphrase->data[size] != '\n' &&
           passphrase->data[size] != '\r')
        size++;
    passphrase->size = size;
    if (!size || memchr(passphrase->data, 0, size))
        return jup_fail(JUP_EDENIED, "%s must start with a line of text, the passphrase", path);
    return 0;
}

static int unlock(uint8_t locked[LOCKED_SIZE], const char *what, struct jup_secret *key)
{
    struct jup_buffer passphrase = {0};
    int rc = jup_cloud_passphrase_find(what, &passphrase);

    if (!rc)
        rc = turn((char *)passphrase.data, passphrase.size, locked, false, key);
    jup_buffer_wipe(&passphrase);
    return rc == JUP_ECORRUPT ? jup_fail(JUP_EDENIED, "the passphrase for %s is wrong", what) : rc;
}

int jup_cloud_key_unpack(const struct jup_buffer *file, const char *what, struct jup_secret *key)
{
    uint8_t bytes[LOCKED_SIZE + JUP_CRC_SIZE] = {0};
    int rc = 0;

    if (!starts_with(file, MAGIC))
        rc = jup_fail(JUP_EINVAL, "%s is not a Jupiter cloud key", what);
    else if (!starts_with(file, MAGIC "1 "))
        rc = jup_fail(JUP_EVERSION, "%s is from a newer release of Jupiter", what);
    else if (starts_with(file, PLAIN) &&
             parse_digits(file, strlen(PLAIN), bytes, JUP_SECRET_SIZE + JUP_CRC_SIZE))
        memcpy(key, bytes, sizeof *key);
    else if (starts_with(file, LOCKED) && parse_digits(file, strlen(LOCKED), bytes, sizeof bytes) &&
             bytes[0] && bytes[0] <= COST_MAX)
        rc = unlock(bytes, what, key);
    else
        rc = jup_fail(JUP_EINVAL, "%s is damaged or mistyped; use another copy of it", what);
    explicit_bzero(bytes, sizeof bytes);
    return rc;
}
