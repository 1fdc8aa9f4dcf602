/* The key file: one line of text, so that it can be kept on paper. See jupiter-bucket(5). */
#ifndef JUP_CLOUD_BUCKET_KEY_FILE_H
#define JUP_CLOUD_BUCKET_KEY_FILE_H

#include "store/crypto/cipher.h"

#define JUP_CLOUD_KEY_NAME "cloud.key" /* in the store's directory */

/* Whether the file is a key that is under a passphrase. */
bool jup_cloud_key_is_locked(const char *path);

/* Gives the environment's passphrase, with no NUL. JUP_EDENIED if it has none for `what`. */
int jup_cloud_passphrase_find(const char *what, struct jup_buffer *passphrase);

/* Takes the passphrase, if one is needed, from the environment. what is for messages. */
int jup_cloud_key_unpack(const struct jup_buffer *file, const char *what, struct jup_secret *key);

#endif
