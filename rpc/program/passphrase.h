/*
 * Asking on the terminal for the passphrase of a cloud key. The library takes it from the
 * environment, so these put it there: call them before there are any threads.
 */
#ifndef JUP_RPC_PROGRAM_PASSPHRASE_H
#define JUP_RPC_PROGRAM_PASSPHRASE_H

/*
 * Asks if the key is locked, the environment has no passphrase, there is a terminal, and this
 * process is to own the store. location is as for jup_store_open(); key_path NULL is the store's.
 */
int jup_passphrase_ask(const char *location, const char *key_path);

/* The same, but it also refuses a key that it can tell is bad without asking. */
int jup_passphrase_check_key(const char *location, const char *key_path);

/* Asks twice for a new one, unless the environment has one. JUP_EINVAL without a terminal. */
int jup_passphrase_choose(void);

/* Makes a key file, under the environment's passphrase if it has one. */
int jup_passphrase_make_key(const char *path);

#endif
