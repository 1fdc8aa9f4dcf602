/* The settings of the configuration file, and the values that each takes. */
#ifndef JUP_HOME_SETTING_H
#define JUP_HOME_SETTING_H

#include "store/home/config.h"

/*
 * Parses the value of the setting named `key` into config. *seen has a bit for each setting that
 * the file has given so far, and starts at 0. Relative paths start from base. JUP_EINVAL for an
 * unknown setting, a bad value, or a repeat of a setting that takes only one value.
 */
int jup_setting_apply(struct jup_config *config, uint64_t *seen, const char *base, const char *key,
                      const char *value);

/* JUP_EINVAL if settings conflict with each other. Call it once all are applied. */
int jup_settings_check(const struct jup_config *config);

#endif
