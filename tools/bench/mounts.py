"""Reading through fresh mounts of images, beside squashfuse and the kernel's filesystems."""

import json
import os
from dataclasses import replace

from harness import AS_NOBODY, MIB, OURS, Bench, Peer, agree, evict, measure, run, warm
from packing import image
from results import Section

SQUASHFUSE = Peer("squashfuse_ll", "hc.sq", "squashfuse_ll -f {image} {mount}")
SQUASHFS = Peer("kernel squashfs", "hc.sq", "mount -t squashfs -o loop,ro {image} {mount}", False)
EROFS = Peer("kernel erofs", "erofs", "mount -t erofs -o loop,ro {image} {mount}", False)
UNPRIVILEGED = replace(OURS, name="lz4sfs, not root", prefix=AS_NOBODY)
PEERS = [OURS, UNPRIVILEGED, SQUASHFUSE, SQUASHFS, EROFS]
SMALL_BLOCKS = [replace(peer, name=peer.name + ", 16K blocks", suffix="16k.sq") for peer in [SQUASHFUSE, SQUASHFS]]

READS = 20000
GREP = "grep -r tree"
FIND = "find -ls tree"
CAT = "cat big.json"
RANDOM = {readers: f"{READS:,} random 4 KiB reads, {readers} at a time" for readers in (1, 2)}
PYTHON = "start python3 under chroot"
GREP_COMMAND = "cd {0} && LC_ALL=C grep -r spin_lock_irqsave . | wc -lc"


def compare(
    bench: Bench,
    section: Section,
    workload: str,
    name: str,
    command: str,
    peers: list[Peer],
    cold: bool = True,
    ahead: bool = False,
) -> None:
    """`command` has {0} for the tree's root, and must print the same for every peer."""
    paths = {peer: image(bench, name, peer.suffix) for peer in peers}
    expected = run(command.format("made/big" if name == "big" else name))
    for label, prepare, runs in [(workload, warm, bench.runs), (workload + ", cold", evict, 3 if cold else 0)]:
        for _ in range(runs):
            for peer, path in paths.items():
                prepare(path)
                series = section.get(label, peer.name)
                with bench.mounted(peer, path, series):
                    run(peer.prefix + "stat mnt")
                    if ahead and peer == SQUASHFUSE:
                        run("echo 2048 >/sys/class/bdi/$(mountpoint -d mnt)/read_ahead_kb")
                    got = measure(series, f'{peer.prefix}sh -c "{command.format("mnt")}"')
                    agree(f"{peer.name} on {label}", got, expected)


def faster(section: Section, workload: str, peer: Peer, goal: float) -> None:
    section.at_least(f"{workload}, against {peer.name}", section.ratio(workload, peer.name, OURS.name), goal)


def trees(bench: Bench, section: Section) -> None:
    for peer in [OURS, SQUASHFUSE, EROFS]:
        with bench.mounted(peer, image(bench, "tree", peer.suffix)):
            run("diff -r --no-dereference mnt tree")
    compare(bench, section, GREP, "tree", GREP_COMMAND, PEERS)
    compare(bench, section, FIND, "tree", "find {0} -ls | wc -l", PEERS)
    compare(
        bench,
        section,
        PYTHON,
        "python-root",
        "chroot {0} python3 -c 'import json, ssl'",
        [peer for peer in PEERS if peer != UNPRIVILEGED],
    )
    for workload, peer, goal in [
        (GREP, SQUASHFUSE, 3.5),
        (GREP, SQUASHFS, 1),
        (GREP, EROFS, 1),
        (FIND, SQUASHFUSE, 1.7),
        (PYTHON, SQUASHFUSE, 1.5),
    ]:
        faster(section, workload, peer, goal)
    podman = (
        "podman --runtime runc run --rm --network=none --ulimit nofile=1024:1024 "
        "--ulimit nproc=1024:1024 --rootfs $PWD/{0}:O cat /etc/debian_version"
    )
    shared = [replace(peer, command=peer.command + " -o allow_other") for peer in [OURS, SQUASHFUSE]]
    compare(bench, section, "podman run --rootfs", "root", podman, shared, cold=False)


def large_file(bench: Bench, section: Section) -> None:
    for peer in [OURS, SQUASHFUSE, EROFS]:
        with bench.mounted(peer, image(bench, "big", peer.suffix)):
            run("cmp mnt/big.json big.json")
    compare(bench, section, CAT, "big", "cat {0}/big.json >/dev/null", PEERS, ahead=True)
    for readers, workload in RANDOM.items():
        compare(
            bench,
            section,
            workload,
            "big",
            f"random_reader {{0}}/big.json {READS} {readers}",
            PEERS + SMALL_BLOCKS,
            cold=readers == 1,
        )
    for peer in PEERS + SMALL_BLOCKS:
        section.note("size of big.json", peer.name, os.path.getsize(image(bench, "big", peer.suffix)) / MIB, "MiB")
    for workload, peer, goal in [
        (CAT, SQUASHFUSE, 1.4),
        (CAT, SQUASHFS, 1.5),
        (RANDOM[1], SQUASHFUSE, 1.8),
        (RANDOM[2], SQUASHFUSE, 3),
    ]:
        faster(section, workload, peer, goal)
    with bench.mounted(OURS, image(bench, "big", OURS.suffix)):
        run("random_reader mnt/big.json 2000 1")
        stats = json.loads(run("lz4sfs stats --json mnt"))
    agree("the count of decoded bytes", str(stats["decoded_bytes"]), str(2000 * 4096))
    section.at_most(
        "stored bytes for each of the first 2,000 random reads", stats["stored_bytes"] / 2000 / 1024, 24, "KiB"
    )
    peak = max(max(series.peak_mib) for series in section.series if series.subject == OURS.name and series.peak_mib)
    section.at_most("the daemon's peak memory, with a cache of 256 MiB", peak, 256 + 64, "MiB")
