/*
 * Asking on the terminal for the passphrase of a cloud key. The library reads the passphrase from
 * the environment, so these functions set it there. Call them before starting any thread.
 */
#ifndef JUP_RPC_PROGRAM_PASSPHRASE_H
#define JUP_RPC_PROGRAM_PASSPHRASE_H

/*
 * Asks for the passphrase and checks it, if the cloud key is locked, the environment has none,
 * there is a terminal, and this process is to own the store. location is as for jup_store_open().
 * If key_path is NULL, the store's own key file is used.
 */
int jup_passphrase_ask(const char *location, const char *key_path);

/* As jup_passphrase_ask(), but also checks a key file for which there is no need to ask. */
int jup_passphrase_check_key(const char *location, const char *key_path);

/* Asks twice for a new passphrase, unless the environment has one. JUP_EINVAL with no terminal. */
int jup_passphrase_choose(void);

/* Creates a cloud key file, locked with the environment's passphrase if there is one. */
int jup_passphrase_make_key(const char *path);

#endif
