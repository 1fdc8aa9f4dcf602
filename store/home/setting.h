/* The keys of the configuration file, and the values that each takes. */
#ifndef JUP_HOME_SETTING_H
#define JUP_HOME_SETTING_H

#include "store/home/config.h"

/* seen has a bit for each key that was set before. Paths are relative to base. */
int jup_setting_apply(struct jup_config *config, uint64_t *seen, const char *base, const char *key,
                      const char *value);

/* Checks what no single setting can show. */
int jup_settings_check(const struct jup_config *config);

#endif
