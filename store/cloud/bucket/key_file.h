/*
 * The cloud key's file: one line of text, so that it can be kept on paper. See jupiter-bucket(5).
 */
#ifndef JUP_CLOUD_BUCKET_KEY_FILE_H
#define JUP_CLOUD_BUCKET_KEY_FILE_H

#include "store/crypto/cipher.h"

#define JUP_CLOUD_KEY_NAME "cloud.key" /* in the store's directory */

/* Whether the file is a cloud key under a passphrase. False if it cannot be read. */
bool jup_cloud_key_is_locked(const char *path);

/*
 * Gives the passphrase from JUPITER_PASSPHRASE or JUPITER_PASSPHRASE_FILE, with no NUL. JUP_EDENIED
 * if there is none. `what` is for messages. The caller wipes the buffer.
 */
int jup_cloud_passphrase_find(const char *what, struct jup_buffer *passphrase);

/*
 * Parses a key file, with the environment's passphrase if it needs one. JUP_EDENIED if that is
 * missing or wrong, and JUP_EINVAL if the file is damaged. `what` is for messages.
 */
int jup_cloud_key_unpack(const struct jup_buffer *file, const char *what, struct jup_secret *key);

#endif
