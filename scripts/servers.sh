# shellcheck shell=bash
# Running the daemons of an S3 server for the tests. A script that sources this sets three things:
# `daemons`, their names in the order in which they stop; `directory`, where they keep everything;
# and `own_argument`, an argument that each of them has and no other process does.

# shellcheck source=scripts/common.sh
source "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"

daemons=() directory='' own_argument=''
patience=120 # seconds

# free_ports COUNT: the first of so many in a row, below those that outgoing connections are given.
free_ports() {
    local port
    while port=$((20000 + RANDOM % 12000))
        [[ $(ss -Htan "sport >= :$port and sport < :$((port + $1))") ]]; do :; done
    echo "$port"
}

random_hex() {
    od -An -N "$1" -tx1 /dev/urandom | tr -d ' \n'
}

# save_environment ENDPOINT KEY-ID SECRET
save_environment() {
    printf 'export %s\n' "JUPITER_TEST_S3=$1" "JUPITER_TEST_S3_SERVER=${0##*/}" \
        "AWS_ENDPOINT_URL=$1" "AWS_ACCESS_KEY_ID=$2" "AWS_SECRET_ACCESS_KEY=$3" >"$directory/env"
}

# await WHAT COMMAND...
await() {
    local deadline=$((SECONDS + patience))
    until "${@:2}"; do
        ((SECONDS < deadline)) || die "gave up waiting for $1; see the logs in $directory"
        sleep 0.1
    done
}

# launch DAEMON ARGUMENT...: it writes its own pid before it becomes the daemon.
launch() {
    rm -f "$directory/$1.pid"
    # shellcheck disable=SC2016 # for the inner shell
    setsid -f sh -c 'echo $$ >"$0" && exec "$@"' "$directory/$1.pid" "$@" \
        </dev/null &>"$directory/$1.out"
    await "$1" pid_of "$1" >/dev/null
}

# pid_of DAEMON: fails if it has ended, even if another process has its number by now.
pid_of() {
    local pid
    [[ -s $directory/$1.pid ]] && pid=$(<"$directory/$1.pid") &&
        grep -qszxF -e "$own_argument" "/proc/$pid/cmdline" && echo "$pid"
}

has_ended() {
    ! pid_of "$1" >/dev/null
}

require_running() {
    local daemon
    for daemon in "${daemons[@]}"; do
        ! has_ended "$daemon" || die "$daemon has ended: $(tail "$directory/$daemon.out")"
    done
}

require_stopped() {
    local daemon
    for daemon in "${daemons[@]}"; do
        has_ended "$daemon" || die "$daemon is running in $directory already"
    done
}

check_listeners() {
    local daemon addresses
    for daemon in "${daemons[@]}"; do
        addresses=$(ss -Hltunp | awk "/pid=$(pid_of "$daemon"),/"' { print $5 }')
        [[ $addresses ]] || die "cannot see where $daemon listens"
        ! grep -v '^127\.0\.0\.1:' <<<"$addresses" >&2 || die "$daemon listens beyond loopback"
    done
}

stop() {
    local daemon pid
    for daemon in "${daemons[@]}"; do
        if pid=$(pid_of "$daemon"); then
            kill "$pid" || :
            (patience=10 await "$daemon" has_ended "$daemon") 2>/dev/null || kill -KILL "$pid" || :
            await "the end of $daemon" has_ended "$daemon"
        fi
        rm -f "$directory/$daemon.pid"
    done
}
