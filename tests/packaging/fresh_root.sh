#!/usr/bin/env bash
# fresh_root.sh [SUITE]: as root, builds the packages in a fresh Debian root, and uses each in a
# second one. It also lets pip compile the Python package there. That takes about 20 minutes.
set -euo pipefail
cd "$(dirname "$0")/../.."
# shellcheck source=tools/setup.sh
. tools/setup.sh

install_packages debootstrap git
top=$(mktemp -d "${TMPDIR:-/var/tmp}/lz4sfs-XXXXXX")
trap 'rm -rf --one-file-system "$top"' EXIT
debootstrap --variant=minbase "${1:-bookworm}" "$top/builder" >/dev/null
printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$top/builder/usr/sbin/policy-rc.d"
cp -a "$top/builder" "$top/user"
git clone -q . "$top/builder/checkout"

# Runs standard input in a root. Its mounts and processes end with it.
inside() {
  cat >"$top/$1/script"
  # shellcheck disable=SC2016 # For the inner shell.
  unshare --mount --pid --fork sh -ec 'mount --bind "$0" "$0"; mount -t proc proc "$0/proc"
    mount --rbind /dev "$0/dev"; mount --rbind /sys "$0/sys"
    exec chroot "$0" env -i HOME=/root PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive bash -eux /script' "$top/$1"
}

inside builder <<'END'
cd /checkout
packaging/build-deb.sh
tools/python/install-deps.sh
apt-get install -qq git python3-wheel-whl >/dev/null
python3 -m venv --system-site-packages /venv
/venv/bin/pip install --no-index --find-links /usr/share/python-wheels 'git+file:///checkout#subdirectory=tools/python'
/venv/bin/python -c 'import lz4sfs; print(lz4sfs.open(lz4sfs.pack("LICENSE")).read().decode(), end="")' | cmp - LICENSE
END

mkdir "$top/user/packages"
cp "$top"/builder/checkout/build/packages/*.deb "$top/user/packages"
inside user <<'END'
install() { apt-get install -qq --no-install-recommends "$@" >/dev/null; }
apt-get update -qq
ln -sf ../proc/self/mounts /etc/mtab
mkdir -p /work/data /work/mnt && cd /work
echo '{"a": ["text"]}' >data/x.json

install /packages/python3-lz4sfs_*.deb
python3 -c 'import lz4sfs; assert lz4sfs.json(lz4sfs.pack("data"), "/a/0", member="x.json") == "text"'
install python3-fsspec
python3 -c 'import fsspec; print(fsspec.open("lz4sfs://x.json::data.lz4s", "rt").open().read(), end="")' | cmp - data/x.json

install /packages/lz4sfs_*.deb
mount -t lz4sfs data.lz4s mnt -o json_tree
[ "$(cat mnt/x/a/0)" = text ]
umount mnt

install /packages/liblz4s{1,-dev}_*.deb gcc libc6-dev pkgconf
cc /usr/share/doc/lz4sfs/examples/example.c $(pkg-config --cflags --libs liblz4s) -o example
./example data.lz4s 0 x.json | cmp - data/x.json

install /packages/lz4sfs-snapshotter_*.deb containerd systemd
systemd-analyze verify lz4sfs-snapshotter.service /usr/share/doc/lz4sfs/examples/lz4sfs-store.service --man=no
lz4sfs-snapshotter &
printf 'version = 2\n[proxy_plugins.lz4sfs]\ntype = "snapshot"\naddress = "/run/lz4sfs/snapshotter.sock"\n' >containerd.toml
containerd -c containerd.toml 2>containerd.log &
ctr snapshots --snapshotter lz4sfs prepare first
ctr snapshots --snapshotter lz4sfs ls | grep first
kill $(jobs -p); wait
END
echo "each package does its job"
