#include "rpc/daemon/supervisor.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "store/base/error.h"

int jup_supervisor_tell(const char *state)
{
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t size = path ? strlen(path) : 0;

    if (size == 0)
        return 0;
    if (size >= sizeof address.sun_path || (path[0] != '/' && path[0] != '@'))
        return jup_fail(JUP_EINVAL, "NOTIFY_SOCKET: '%s' is not a socket's path", path);
    memcpy(address.sun_path, path, size + 1);
    if (path[0] == '@')
        address.sun_path[0] = '\0';
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), rc = 0;

    if (fd < 0 || sendto(fd, state, strlen(state), MSG_NOSIGNAL, (struct sockaddr *)&address,
                         (socklen_t)(offsetof(struct sockaddr_un, sun_path) + size)) < 0)
        rc = jup_fail_errno(errno, "%s: cannot tell the supervisor", path);
    if (fd >= 0)
        close(fd);
    return rc;
}

bool jup_supervisor_takes_log(void)
{
    const char *journal = getenv("JOURNAL_STREAM");
    struct stat status;
    char own[48];

    if (!journal || fstat(STDERR_FILENO, &status) != 0)
        return false;
    snprintf(own, sizeof own, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(journal, own) == 0;
}
