"""A zip or a tar.gz as a dataset: members in shuffled order, and a million of them."""

import itertools
import os
import random
import zipfile
from dataclasses import replace
from pathlib import Path

import peers
from formats import ARCHIVEMOUNT
from harness import MIB, OURS, Bench, Peer, agree, measure, run, timed, warm
from mounts import write_shuffled
from results import Section

FUSE_ZIP = Peer("fuse-zip", "", "fuse-zip -r -f {image} {mount}")
IMAGE = replace(OURS, name="lz4sfs, on an image")
READ = "file_reader {0} {1} 1"
FEW, MANY = 40_000, 1_000_000
CUT_OFF = 10  # archivemount gets so many times our time.


def shuffled(bench: Bench, section: Section, workload: str, subjects: dict[Peer, str]) -> None:
    expected = run(READ.format("made/shuffled", "tree"))
    for _ in range(bench.runs):
        for peer, path in subjects.items():
            warm(path)
            series = section.get(workload, peer.name)
            with bench.mounted(peer, path, series):
                run("stat mnt")
                agree(f"{peer.name} on {workload}", measure(series, READ.format("made/shuffled", "mnt")), expected)
    limit = CUT_OFF * section.get(workload, OURS.name).median
    with bench.mounted(ARCHIVEMOUNT, subjects[OURS]):
        run("stat mnt")
        command = f"timeout {limit} {READ.format('made/shuffled', 'mnt')} || [ $? = 124 ]"
        measure(section.get(workload, "archivemount, cut off"), command)
    section.compare(
        f"{workload}, speed against archivemount, which is cut off",
        section.ratio(workload, "archivemount, cut off", OURS.name),
    )


def tree_zip(bench: Bench) -> str:
    return bench.make("tree.zip", "(cd tree && zip -qry ../made/new.zip .) && mv made/new.zip {out}")


def members(bench: Bench, section: Section) -> None:
    write_shuffled()
    image = peers.image(bench, "tree", OURS.suffix)
    workload = "10,000 shuffled members of a zip"
    path = tree_zip(bench)
    shuffled(bench, section, workload, {OURS: path, FUSE_ZIP: path, IMAGE: image})
    for rival, label, goal in [(FUSE_ZIP, "fuse-zip", 2), (IMAGE, "our own image", 0.7)]:
        section.at_least(f"{workload}, speed against {label}", section.ratio(workload, rival.name, OURS.name), goal)
        section.show_last()

    workload = "10,000 shuffled members of a tar.gz, second mount"
    path = bench.make("tree.tar.gz", "tar -C tree -czf {out} .")
    bench.clear_cache()
    with bench.mounted(OURS, path):
        run("ls mnt")
    index_size = int(run("cat $XDG_CACHE_HOME/lz4sfs/*/*.index | wc -c"))
    share = 100 * index_size / int(run(f"gzip -dc {path} | wc -c"))
    section.at_most("the index of a tar.gz, of its decoded size", share, 3, "%")
    shuffled(bench, section, workload, {OURS: path, IMAGE: image})
    section.at_least(f"{workload}, speed against our own image", section.ratio(workload, IMAGE.name, OURS.name), 0.4)
    section.show_last()


def numbered_zip(count: int) -> tuple[str, str]:
    """The zip and a list of 10,000 of its members. Each is the first KiB of a file of `tree`."""
    path, picks = f"made/{count}.zip", f"made/{count}.picks"
    if os.path.exists(path):
        return path, picks
    heads = []
    for name in sorted(run("find tree -type f -size +1k").splitlines()):
        with open(name, "rb") as file:
            heads.append(file.read(1024))
    names = [f"{number // 1000:04}/sample{number:07}.txt" for number in range(count)]
    Path(picks).write_text("\n".join(random.Random(1).sample(names, 10000)) + "\n")
    with zipfile.ZipFile("made/part.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, head in zip(names, itertools.cycle(heads)):
            archive.writestr(name, head)
    os.rename("made/part.zip", path)
    return path, picks


def many_members(bench: Bench, section: Section) -> None:
    reading, mounting = "10,000 shuffled members of a zip of so many", "mounting a zip of 1,000,000 members"
    zips = {count: numbered_zip(count) for count in [FEW, MANY]}
    for _ in range(bench.runs):
        for count, (path, picks) in zips.items():
            warm(path)
            series = section.get(reading, f"{count:,}")
            with bench.mounted(OURS, path, series):
                run("stat mnt")
                measure(series, READ.format(picks, "mnt"))
        measure(section.get(mounting, "unzip -l"), f"unzip -l {path} >/dev/null")
        with timed(section.get(mounting, OURS.name)), bench.mounted(OURS, path):
            run("stat mnt/0999/sample0999999.txt")
    section.at_most(
        "a read in a zip of 1,000,000 members, in times of one in a zip of 40,000",
        section.ratio(reading, f"{MANY:,}", f"{FEW:,}"),
        1.5,
    )
    section.show_last()
    section.at_most(f"{mounting}, in times of `unzip -l`", section.ratio(mounting, OURS.name, "unzip -l"), 1)
    section.show_last()
    peak = max(section.get(reading, f"{MANY:,}").peak_mib) * MIB / MANY
    section.at_most("that daemon's peak memory, for each member", peak, 150, "bytes")
    section.show_last()


def datasets(bench: Bench, section: Section) -> None:
    members(bench, section)
    many_members(bench, section)
