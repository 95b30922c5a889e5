"""Reading through fresh mounts of images, beside other FUSE daemons and the kernel's filesystems."""

import json
import os
import random
from dataclasses import dataclass, replace
from pathlib import Path

import peers
from harness import MIB, OURS, Bench, Peer, agree, measure, run, warm
from results import Section

GREP_COMMAND = "cd {0} && LC_ALL=C grep -r spin_lock_irqsave . | wc -lc"
READAHEAD_KIB = 2048  # What lz4sfs gives itself.


@dataclass(frozen=True)
class Workload:
    label: str
    data: str
    command: str  # It has {0} for the tree's root, and must print the same for every peer.
    needs_root: bool = False


WORKLOADS = {
    "cat": Workload("`cat` big.json", "big", "cat {0}/big.json >/dev/null"),
    "first-random": Workload("first 2,000 random 4 KiB reads", "big", "random_reader {0}/big.json 2000 1"),
    "random": Workload("20,000 of them", "big", "random_reader {0}/big.json 20000 1"),
    "grep": Workload("`grep -r` tree", "tree", GREP_COMMAND),
    "rg": Workload("`rg` tree", "tree", "cd {0} && rg -uu spin_lock_irqsave . | wc -lc"),
    "find": Workload("`find -ls` tree", "tree", "find {0} -ls | wc -l"),
    "shuffled": Workload("10,000 shuffled files", "tree", "file_reader made/shuffled {0} 1"),
    "shuffled-4": Workload("the same, four readers", "tree", "file_reader made/shuffled {0} 4"),
    "python": Workload("start Python", "python-root", "chroot {0} python3 -B -c 'import json, ssl'", True),
}


def write_shuffled() -> None:
    if os.path.exists("made/shuffled"):
        return
    paths = sorted(run("cd tree && find . -type f").splitlines())
    Path("made/shuffled").write_text("\n".join(random.Random(1).sample(paths, 10000)) + "\n")


def compare(bench: Bench, section: Section, work: Workload, subjects: list[Peer]) -> None:
    write_shuffled()
    subjects = [peer for peer in subjects if not (work.needs_root and peer.prefix)]
    paths = {peer: peers.image(bench, work.data, peer.suffix) for peer in subjects}
    expected = run(work.command.format("made/big" if work.data == "big" else work.data))
    for _ in range(bench.runs):
        for peer, path in paths.items():
            warm(path)
            series = section.get(work.label, peer.name)
            with bench.mounted(peer, path, series):
                run(peer.prefix + "stat mnt")
                if peer.daemon and not peer.prefix:
                    run(f"echo {READAHEAD_KIB} >/sys/class/bdi/$(mountpoint -d mnt)/read_ahead_kb")
                got = measure(series, f'{peer.prefix}sh -c "{work.command.format("mnt")}"')
                agree(f"{peer.name} on {work.label}", got, expected)


def alone(bench: Bench, section: Section, name: str, other_build: str | None) -> None:
    """One workload: beside another build of ours, or else beside all peers."""
    if other_build is None:
        compare(bench, section, WORKLOADS[name], peers.all_peers())
        return
    other = replace(OURS, name="the other build", command=OURS.command.replace("lz4sfs", other_build, 1))
    compare(bench, section, WORKLOADS[name], [OURS, other])
    section.compare("speed against the other build", section.ratio(WORKLOADS[name].label, other.name, OURS.name))


def workloads(bench: Bench, section: Section) -> None:
    for peer in [OURS, peers.DENSE, peers.SQUASHFUSE, peers.EROFS_64K]:
        for name, original in [("tree", "tree"), ("big", "made/big")]:
            with bench.mounted(peer, peers.image(bench, name, peer.suffix)):
                run(f"diff -r --no-dereference mnt {original}")
    for work in WORKLOADS.values():
        compare(bench, section, work, peers.all_peers())
    for peer in peers.all_peers():
        section.note(
            "size of big.json", peer.name, os.path.getsize(peers.image(bench, "big", peer.suffix)) / MIB, "MiB"
        )

    squashfuse = [peers.SQUASHFUSE.name, peers.NEW_SQUASHFUSE]
    erofsfuse = [peers.EROFSFUSE, peers.EROFSFUSE_64K]
    for name, rivals, goal in [
        ("cat", squashfuse + erofsfuse, 1.3),
        ("first-random", erofsfuse, 1.3),
        ("first-random", squashfuse, 2),
        ("random", [peers.SQUASHFS.name], 1),
        ("grep", [peers.SQUASHFS.name], 1.2),
        ("rg", [peers.SQUASHFS.name], 1),
        ("shuffled", [peers.EROFS_64K.name], 1),
        ("shuffled-4", [peers.EROFS_64K.name], 1),
        ("python", [peers.SQUASHFS.name], 1.1),
    ]:
        label = WORKLOADS[name].label
        ratio, best = min((section.ratio(label, rival, OURS.name), rival) for rival in rivals)
        section.at_least(f"{label}, against {best}", ratio, goal)
    for name, rival, goal in [
        ("first-random", peers.SQUASHFUSE_ZSTD, 2),
        ("random", peers.SQUASHFUSE_ZSTD, 2),
        ("grep", peers.SQUASHFUSE_ZSTD, 3),
        ("shuffled", peers.SQUASHFUSE_ZSTD, 2.5),
        ("grep", peers.SQUASHFS_ZSTD, 1),
        ("shuffled", peers.SQUASHFS_ZSTD, 2),
    ]:
        label = WORKLOADS[name].label
        ratio = section.ratio(label, rival.name, peers.DENSE.name)
        section.at_least(f"{label}, dense, against {rival.name}", ratio, goal)

    with bench.mounted(OURS, peers.image(bench, "big", OURS.suffix)):
        run("random_reader mnt/big.json 100 1")
        stats = json.loads(run("lz4sfs stats --json mnt"))
    section.note(
        "stored bytes for each of the first 100 random reads", OURS.name, stats["stored_bytes"] / 102400, "KiB"
    )
    peak = max(max(series.peak_mib) for series in section.series if series.subject == OURS.name and series.peak_mib)
    section.at_most("the daemon's peak memory, with a cache of 256 MiB", peak, 256 + 64, "MiB")
