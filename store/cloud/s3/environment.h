/* Settings from the environment. They are read when a client opens, and not afterwards. */
#ifndef JUP_CLOUD_S3_ENVIRONMENT_H
#define JUP_CLOUD_S3_ENVIRONMENT_H

/* NULL if it is unset or empty. */
const char *jup_s3_variable(const char *name);

/* A path that still holds once a daemon has changed its directory, for free(). Expands "~/". */
int jup_s3_path_resolve(const char *path, char **absolute);

#endif
