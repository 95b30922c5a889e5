"""pack --base, on a copy of the tree of which one file in a hundred changes each time."""

import os
import random
from pathlib import Path
from statistics import median

from harness import MIB, OURS, Bench, measure, run
from results import Section

UPDATES = 100


def change(files: list[Path], chance: random.Random) -> None:
    """A line every 2 KB leaves no chunk of the file as it was."""
    for path in chance.sample(files, len(files) // 100):
        old, mark = path.read_bytes(), b"/* %d */\n" % chance.randrange(10**6)
        pieces = [old[at:][:2000] for at in range(0, len(old) + 1, 2000)]
        path.write_bytes(mark + mark.join(pieces))


def updates(bench: Bench, section: Section) -> None:
    for kind, flags in [("LZ4s", ""), ("dense", "--dense")]:
        run("rm -rf made/live && cp -a tree made/live")
        files = [Path(name) for name in sorted(run("find made/live -type f").splitlines())]
        pack = f"lz4sfs pack -q --force {flags} made/live"
        run(pack)
        workload, chance = f"pack tree, {kind}, with 1% changed", random.Random(1)
        for _ in range(UPDATES):
            change(files, chance)
            measure(section.get(workload, "--base"), f"{pack} --base made/live.lz4s")
            section.note(f"size of tree, {kind}, updated", "--base", os.path.getsize("made/live.lz4s") / MIB, "MiB")
        for _ in range(min(bench.runs, 3)):
            measure(section.get(workload, "fresh"), f"{pack} -o made/scratch")
        with bench.mounted(OURS, "made/live.lz4s"):
            run("diff -r --no-dereference mnt made/live && rm -r made/live")
        fresh, times = section.get(workload, "fresh").median, section.get(workload, "--base").values
        section.at_least(f"{workload}, speed with `--base`, first three updates", fresh / median(times[:3]), 5)
        section.show_last()
        section.compare("the same, last fifty updates", fresh / median(times[-50:]))
        section.show_last()
        growth = os.path.getsize("made/live.lz4s") / os.path.getsize("made/scratch")
        section.at_most(f"its size after {UPDATES} such updates, against a fresh one", growth, 1.15)
        section.show_last()
