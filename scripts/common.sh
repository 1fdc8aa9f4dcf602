# shellcheck shell=bash
# Installing and building, for the scripts that source this. Nothing here reads stdin or writes to
# stdout.

root=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")

say() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
}

die() {
    say "$@"
    exit 1
}

# locked COMMAND...: runs it while no other script installs or builds in this checkout. The lock is
# gone afterwards, so a mount or a daemon never inherits it.
locked() {
    { flock 9 && "$@"; } 9<"$root/scripts" </dev/null >&2
}

# is_system NAME: whether this is that distribution, or is derived from it.
is_system() {
    grep -qsE "^ID(_LIKE)?=(.*[\" ])?$1([\" ]|$)" /etc/os-release
}

# packages_in GROUP...
packages_in() {
    local words name
    while read -ra words; do
        [[ " $* " == *" ${words[0]} "* ]] || continue
        for name in "${words[@]:1}"; do
            if [[ $name != *!* ]] || ! is_system "${name#*!}"; then
                echo "${name%!*}"
            fi
        done
    done <"$root/scripts/packages"
}

is_debian() {
    command -v dpkg-query >/dev/null && command -v apt-get >/dev/null
}

# missing_packages GROUP...
missing_packages() {
    local wanted name installed
    mapfile -t wanted < <(packages_in "$@")
    installed=$(dpkg-query -W -f '${db:Status-Status}:${Package}:\n' "${wanted[@]}" 2>/dev/null || :)
    for name in "${wanted[@]}"; do
        [[ $'\n'$installed == *$'\n'"installed:$name:"* ]] || echo "$name"
    done
}

# without_services COMMAND...: keeps the packages that it installs from enabling or starting any.
without_services() (
    preset=/run/systemd/system-preset/00-jupiter.preset policy=/usr/sbin/policy-rc.d
    made=("$preset")
    trap 'as_root rm -f "${made[@]}"' EXIT
    as_root mkdir -p "${preset%/*}" && as_root tee "$preset" <<<'disable *' >/dev/null || exit
    if [[ ! -e $policy && ! -L $policy ]]; then
        made+=("$policy")
        as_root tee "$policy" <<<$'#!/bin/sh\nexit 101' >/dev/null &&
            as_root chmod 755 "$policy" || exit
    fi
    "$@"
)

# install_packages GROUP...
install_packages() {
    local missing apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    is_debian || return 0
    mapfile -t missing < <(missing_packages "$@")
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        command -v sudo >/dev/null || die "as root, run: apt-get install ${missing[*]}"
        apt=(sudo "${apt[@]}")
    fi
    say "installing ${missing[*]}"
    "${apt[@]}" update || say "cannot update the package lists; trying with the old ones"
    [[ " $* " != *" ceph "* ]] || apt=(without_services "${apt[@]}")
    "${apt[@]}" install -y --no-install-recommends "${missing[@]}" ||
        die "cannot install packages; as root, run: apt-get install ${missing[*]}"
}

# as_root COMMAND...
as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# list_needs GROUP...: for systems on which nothing is installed automatically.
list_needs() {
    is_debian ||
        say "this needs your system's equivalents of the Debian packages" \
            "$(packages_in "$@" | paste -sd ' ')"
}

# quietly COMMAND...: shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || {
        printf '%s\n' "$output" >&2
        return 1
    }
}

# build DIRECTORY [CMAKE-OPTION...]
build() {
    local directory=$1 cache=$1/CMakeCache.txt
    shift
    say "building in $directory"

    # CMake refuses a cache from before the checkout was moved or copied.
    if [[ -f $cache && ! $(sed -n 's/^CMAKE_HOME_DIRECTORY:INTERNAL=//p' "$cache") -ef $root ]]; then
        rm -rf "$cache" "$directory/CMakeFiles" || return
    fi
    quietly cmake -S "$root" -B "$directory" "$@" &&
        quietly cmake --build "$directory" --parallel "$(nproc)"
}
