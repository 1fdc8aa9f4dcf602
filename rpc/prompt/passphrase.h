/*
 * Asking on the terminal for the passphrase of a cloud key. The library takes it from the
 * environment, so these put it there: call them before there are any threads.
 */
#ifndef JUP_PROMPT_PASSPHRASE_H
#define JUP_PROMPT_PASSPHRASE_H

/* The passphrase that the environment gives, or NULL. Free it with free(). */
int jup_passphrase_get(char **passphrase);

/*
 * Asks if the key is locked, the environment has no passphrase, there is a terminal, and this
 * process is to own the store. location is as for jup_store_open(); key_path NULL is the store's.
 */
int jup_passphrase_ask(const char *location, const char *key_path);

/* Asks twice for a new one, unless the environment has one. JUP_EINVAL without a terminal. */
int jup_passphrase_choose(void);

#endif
