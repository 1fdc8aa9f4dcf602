/* Settings from the environment. They are read when a client opens, and not afterwards. */
#ifndef JUP_CLOUD_S3_ENVIRONMENT_H
#define JUP_CLOUD_S3_ENVIRONMENT_H

/* The value of an environment variable, or NULL if it is unset or empty. */
const char *jup_s3_variable(const char *name);

/* Expands "~/" and makes a path absolute, as a daemon may chdir(). The caller frees *absolute. */
int jup_s3_path_resolve(const char *path, char **absolute);

#endif
