# shellcheck shell=bash
# Sourced by the other scripts: installs the Debian packages that are missing, and says so first.

# The ALSA headers, and what Cargo needs to find and link them.
readonly BUILD_PACKAGES=(gcc libc6-dev pkg-config libasound2-dev)

install_missing() {
    local -a missing=() as_root=()
    local package
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian, so nothing is installed. You need the equivalents of: $*" >&2
        return
    fi
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing these Debian packages with apt-get: ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}"
}
