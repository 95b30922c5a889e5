"""The filesystems that are compared, and how the image of each is made."""

import glob
import os
import shutil
from dataclasses import replace

from harness import AS_NOBODY, OURS, Bench, Peer


def newer(program: str) -> str:
    """A program of the Debian 13 root, with that root's own libraries."""
    loader = glob.glob("peers/usr/lib/*-linux-gnu/ld-linux*")[0]
    return f"{loader} --library-path {os.path.dirname(loader)} peers/usr/bin/{program}"


def image_commands() -> dict[str, tuple[str, str]]:
    """By suffix: the name of the packer, and its command."""
    squash = "mksquashfs {source} {out} -noappend -quiet -no-progress -comp"
    erofs = newer("mkfs.erofs") + " --quiet -zlz4hc"
    return {
        "lz4s": ("lz4sfs", "lz4sfs pack -q {source} -o {out}"),
        "fast.lz4s": ("lz4sfs fast", "lz4sfs pack -q --level fast {source} -o {out}"),
        "best.lz4s": ("lz4sfs best", "lz4sfs pack -q --level best {source} -o {out}"),
        "dense.lz4s": ("lz4sfs --dense", "lz4sfs pack -q --dense {source} -o {out}"),
        "dense-best.lz4s": ("lz4sfs --dense best", "lz4sfs pack -q --dense --level best {source} -o {out}"),
        "sq": ("squashfs, LZ4", f"{squash} lz4"),
        "hc.sq": ("squashfs, LZ4HC", f"{squash} lz4 -Xhc"),
        "zstd.sq": ("squashfs, zstd", f"{squash} zstd"),
        "erofs": ("erofs, LZ4HC", erofs + " {out} {source}"),
        "64k.erofs": ("erofs, LZ4HC, 64 KiB", erofs + " -C65536 -Eztailpacking {out} {source}"),
        "dwarfs": ("DwarFS, level 3", "mkdwarfs -l3 --log-level error --no-progress -i {source} -o {out}"),
        "tar": ("tar", "tar -C {source} -cf {out} ."),
    }


def image(bench: Bench, name: str, suffix: str) -> str:
    """`big` is a folder that holds big.json."""
    source = bench.make(name, "mkdir {out} && ln big.json {out}") if name == "big" else name
    return bench.make(f"{name}.{suffix}", image_commands()[suffix][1].replace("{source}", source))


UNPRIVILEGED = replace(OURS, name="lz4sfs, not root", prefix=AS_NOBODY)
DENSE = replace(OURS, name="lz4sfs --dense", suffix="dense.lz4s")
LIMIT = Peer("FUSE, decoding nothing", "tar", "undecoded {image} {mount}")
SQUASHFUSE = Peer("squashfuse_ll", "hc.sq", "squashfuse_ll -f {image} {mount}")
SQUASHFS = Peer("kernel squashfs", "hc.sq", "mount -t squashfs -o loop,ro {image} {mount}", False)
SQUASHFUSE_ZSTD = replace(SQUASHFUSE, name="squashfuse_ll, zstd", suffix="zstd.sq")
SQUASHFS_ZSTD = replace(SQUASHFS, name="kernel squashfs, zstd", suffix="zstd.sq")
EROFS = Peer("kernel erofs", "erofs", "mount -t erofs -o loop,ro {image} {mount}", False)
EROFS_64K = replace(EROFS, name="kernel erofs, 64 KiB", suffix="64k.erofs")
NEW_SQUASHFUSE = "squashfuse_ll of Debian 13"
EROFSFUSE = "erofsfuse"
EROFSFUSE_64K = "erofsfuse, 64 KiB"


def all_peers() -> list[Peer]:
    erofsfuse = newer("erofsfuse") + " -f {image} {mount} >/dev/null 2>&1"
    dwarfs = Peer("DwarFS, level 3", "dwarfs", "dwarfs {image} {mount} -f -o debuglevel=error")
    return [
        OURS,
        UNPRIVILEGED,
        DENSE,
        LIMIT,
        SQUASHFUSE,
        SQUASHFUSE_ZSTD,
        Peer(NEW_SQUASHFUSE, "hc.sq", newer("squashfuse_ll") + " -f {image} {mount}"),
        Peer(EROFSFUSE, "erofs", erofsfuse),
        Peer(EROFSFUSE_64K, "64k.erofs", erofsfuse),
        *([dwarfs] if shutil.which("dwarfs") and shutil.which("mkdwarfs") else []),
        SQUASHFS,
        SQUASHFS_ZSTD,
        EROFS,
        EROFS_64K,
    ]
