/* Stands in for store/cloud/key.h until that is there. */
#ifndef JUP_BASE_PENDING_H
#define JUP_BASE_PENDING_H

#include <stdbool.h>

#define JUP_CLOUD_KEY_NAME "cloud.key"

bool jup_cloud_key_is_locked(const char *path);

#endif
