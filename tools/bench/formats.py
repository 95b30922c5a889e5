"""Mounts of what people already have: other compressed formats, and archives."""

from dataclasses import replace

from harness import OURS, Bench, Peer, agree, measure, run, timed, warm
from mounts import GREP_COMMAND
from results import Section

# The suffix, how it is made, how it is read, and the target against that.
STREAMS = [
    ("lz4", "lz4 -c", "lz4 -dc", 3),
    ("zst", "zstd -c", "zstd -dc", 2),
    ("gz", "gzip -c", "gzip -dc", 0.5),
    ("xz", "xz -T1 -c", "xz -T1 -dc", 1.5),
    ("blocks.xz", "xz -T2 -c", "xz -T1 -dc", 1),
    ("lzma", "xz -Flzma -c", "xz -Flzma -dc", 1.5),
    ("lz", "lzip -c", "lzip -dc", 1.5),
    ("bz2", "bzip2 -c", "bzip2 -dc", 1.5),
    ("Z", "compress -c", "compress -dc", 1.5),
]
LINUX = "linux-source-6.1.tar.xz"
ARCHIVEMOUNT = Peer("archivemount", "", "archivemount -f -o readonly {image} {mount}")


def first_mount(bench: Bench, section: Section, path: str, stock: str, goal: float, runs: int) -> None:
    name = path.removeprefix("made/")
    workload = f"first mount and cat of {name}"
    as_file = replace(OURS, command=OURS.command + " --no-archives")
    warm(path)
    for _ in range(runs):
        measure(section.get(workload, stock), f"{stock} {path} >/dev/null")
        bench.clear_cache()
        series = section.get(workload, OURS.name)
        with timed(series), bench.mounted(as_file, path, series):
            run("cat mnt/* >/dev/null")
    if path != LINUX:
        with bench.mounted(as_file, path):
            run("cmp mnt/* big.json")
    section.at_most(f"{workload}, in times of `{stock}`", section.ratio(workload, OURS.name, stock), goal)
    if name.endswith((".gz", ".zst", ".xz")):
        section.show_last()


def streams(bench: Bench, section: Section) -> None:
    for suffix, pack, stock, goal in STREAMS:
        path = bench.make(f"big.json.{suffix}", f"{pack} big.json >{{out}}")
        first_mount(bench, section, path, stock, goal, 1 if suffix == "bz2" else 3)

    workload = "1,000 random 4 KiB reads of an indexed big.json.xz"
    run("lz4sfs index -q made/big.json.xz")
    for _ in range(3):
        series = section.get(workload, OURS.name)
        with bench.mounted(OURS, "made/big.json.xz", series):
            got = measure(series, "random_reader mnt/big.json 1000 1")
        agree(workload, got, run("random_reader big.json 1000 1"))
    whole = section.get("first mount and cat of big.json.xz", "xz -T1 -dc").median
    section.at_most(f"{workload}, against one `xz -dc`", series.median / whole, 1)


def archives(bench: Bench, section: Section) -> None:
    first_mount(bench, section, LINUX, "xz -T1 -dc", 1, 1)
    workload = f"second mount of {LINUX}, to its last member"
    last = run(f"cat {bench.make('last-member', f'tar -tf {LINUX} | tail -1 >{{out}}')}").strip()
    expected = measure(section.get(workload, "tar -xO"), f"tar -xOf {LINUX} {last}")
    with bench.mounted(OURS, LINUX):
        run(f"cat mnt/{last}")
    for _ in range(bench.runs):
        series = section.get(workload, OURS.name)
        with timed(series), bench.mounted(OURS, LINUX, series):
            agree(workload, run(f"cat mnt/{last}"), expected)
    section.at_most(f"{workload}, in times of `tar -xO`", section.ratio(workload, OURS.name, "tar -xO"), 1 / 50)
    section.show_last()

    workload = "first mount and grep -r of tree.tar.gz"
    path = bench.make("tree.tar.gz", "tar -C tree -czf {out} .")
    for _ in range(3):
        bench.clear_cache()
        series = section.get(workload, OURS.name)
        with timed(series), bench.mounted(OURS, path, series):
            got = run(GREP_COMMAND.format("mnt"))
        agree(workload, got, run(GREP_COMMAND.format("tree")))
    peer = section.get(workload, "archivemount, cut off")
    with timed(peer), bench.mounted(ARCHIVEMOUNT, path, peer):
        run(f"timeout {5 * series.median} grep -r spin_lock_irqsave mnt >/dev/null || [ $? = 124 ]")
    section.at_least(f"{workload}, against archivemount, which is cut off", peer.median / series.median, 5)
