/* Credentials, from the environment or else the shared file. No message ever quotes them. */
#ifndef JUP_CLOUD_S3_CREDENTIALS_H
#define JUP_CLOUD_S3_CREDENTIALS_H

#include "store/base/mutex.h"
#include "store/cloud/s3/s3.h"

struct jup_s3_credentials {
    char id[256], secret[256];
    char token[8192]; /* may be empty */
};

struct jup_s3_keyring {
    char *path, *profile;  /* NULL if the credentials came from the environment */
    struct jup_mutex lock; /* guards current */
    struct jup_s3_credentials current;
};

/* Loads the credentials. JUP_EDENIED if there are none. Close the keyring even on failure. */
int jup_s3_keyring_open(struct jup_s3_keyring *keyring, const struct jup_s3_options *options);

/* Frees the keyring's strings, and wipes its credentials. */
void jup_s3_keyring_close(struct jup_s3_keyring *keyring);

/* Copies the current credentials, under the lock. The caller wipes the copy. */
void jup_s3_keyring_copy(struct jup_s3_keyring *keyring, struct jup_s3_credentials *credentials);

/*
 * Reads the credentials file again. If its credentials differ from `refused`, it makes them current
 * and returns true. The thread's message is unchanged.
 */
bool jup_s3_keyring_renew(struct jup_s3_keyring *keyring, const struct jup_s3_credentials *refused);

/* Whether text, such as a server's error message, gives away any of the credentials. */
bool jup_s3_credentials_show_in(const struct jup_s3_credentials *credentials, const char *text);

#endif
