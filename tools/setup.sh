# shellcheck shell=bash
# What the scripts share: installing Debian packages, and building.

# shellcheck disable=SC2034 # For the scripts that read this file.
BUILD_PACKAGES=(g++ cmake ninja-build pkgconf fuse3 libfuse3-dev libspdlog-dev libcli11-dev
  libsimdjson-dev libxxhash-dev libarchive-dev libzstd-dev liblz4-dev liblzma-dev zlib1g-dev
  libisal-dev libdeflate-dev libbz2-dev nettle-dev libcurl4-openssl-dev ca-certificates)

# shellcheck disable=SC2034
SNAPSHOTTER_PACKAGES=(libgrpc++-dev libprotobuf-dev protobuf-compiler protobuf-compiler-grpc)

# shellcheck disable=SC2034
PYTHON_PACKAGES=(make python3-dev python3-pybind11 python3-setuptools python3-wheel python3-pip)

die() {
  echo "$0: $*" >&2
  exit 1
}

# Runs apt-get, as root or through sudo. While another program holds one of apt's locks, it waits:
# DPkg::Lock::Timeout would cover only dpkg's, and not those of the lists and the downloads.
apt_get() {
  local sudo=() errors status told=false
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  while true; do
    status=0
    { errors=$("${sudo[@]}" env LC_ALL=C DEBIAN_FRONTEND=noninteractive apt-get -qq "$@" 2>&1 >&3); } 3>&1 || status=$?
    [[ $status != 0 && $errors == *'Could not get lock'* ]] || break
    $told || echo "waiting for apt's lock: $(grep -m 1 'Could not get lock' <<<"$errors")" >&2
    told=true
    sleep 2
  done
  [ -z "$errors" ] || echo "$errors" >&2
  return $status
}

# Installs those that are missing, through sudo if need be.
install_packages() {
  command -v apt-get >/dev/null || die "this needs Debian or Ubuntu; elsewhere see docs/install.md"
  local package missing=() sudo=()
  for package in "$@"; do
    dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q ' installed$' || missing+=("$package")
  done
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  # A root that has never booted lacks this link, and fusermount3 cannot unmount without it.
  [ -e /etc/mtab ] || "${sudo[@]}" ln -sf ../proc/self/mounts /etc/mtab
  [ ${#missing[@]} = 0 ] && return
  echo "installing ${missing[*]}"
    # These packages start a server. The tests start their own, on loopback.
  local server unwanted=()
  for server in nginx docker-registry containerd; do
    [ -e /usr/sbin/$server ] || [ -e /usr/bin/$server ] || unwanted+=("$server")
  done
  apt_get update
  apt_get install --no-install-recommends "${missing[@]}"
  [ -d /run/systemd/system ] || return 0
  for server in "${unwanted[@]}"; do
    if [ -e "/usr/sbin/$server" ] || [ -e "/usr/bin/$server" ]; then
      "${sudo[@]}" systemctl disable --now "$server"
    fi
  done
}

# build FOLDER [CMAKE_OPTION...]
build() {
  local generator=(-G Ninja)
  [ -f "$1/CMakeCache.txt" ] && generator=()
  cmake -S . -B "$@" "${generator[@]}" --log-level=WARNING
  cmake --build "$1" -j "$(nproc)"
}
