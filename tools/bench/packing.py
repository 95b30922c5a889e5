"""Sizes, and the speed of packing and of decoding without a mount."""

import json
import os
from statistics import geometric_mean

from harness import FIVE, MIB, Bench, agree, measure, run
from peers import image_commands
from results import Section


def files(bench: Bench, section: Section) -> None:
    ways = {"default": "", "fast": "--level fast", "best": "--level best", "version 1": "--format lz4s1"}
    for name in FIVE:
        workload = f"size of {name}"
        section.note(workload, "lz4 -1", int(run(f"lz4 -1 -c five/{name} | wc -c")) / MIB, "MiB")
        for way, flags in ways.items():
            run(f"lz4sfs pack -q --force {flags} five/{name} -o made/scratch")
            run(f"lz4sfs cat made/scratch | cmp - five/{name}")
            section.note(workload, way, os.path.getsize("made/scratch") / MIB, "MiB")
            if way == "default":
                run(f"mv made/scratch made/{name}.lz4s && ln -f five/{name} made/{name}")
    for way, goal in [("default", 1.05), ("best", 0.9), ("fast", 1.6), ("version 1", 1.55)]:
        mean = geometric_mean(section.ratio(f"size of {name}", way, "lz4 -1") for name in FIVE)
        section.at_most(f"size of the five files, {way}, against `lz4 -1`", mean, goal)

    workload = "pack the five files, one core"
    for _ in range(bench.runs):
        for subject, command in [("lz4sfs fast", "lz4sfs pack --level fast -o -"), ("lz4 -1", "lz4 -1 -c")]:
            loop = f"for f in five/*; do taskset -c 0 {command} $f >/dev/null; done"
            measure(section.get(workload, subject), loop)
    section.at_least(
        "packing speed, fast, one core, against `lz4 -1`", section.ratio(workload, "lz4 -1", "lz4sfs fast"), 0.3
    )


def decoding(bench: Bench, section: Section) -> None:
    for name in FIVE:
        bench.make(name, f"ln five/{name} {{out}}")
        bench.make(f"{name}.lz4s", f"lz4sfs pack -q five/{name} -o {{out}}")
    report = run(
        f"codec_bench --benchmark_format=json --benchmark_min_time=0.2 "
        f"--benchmark_repetitions={bench.runs} " + " ".join(f"made/{name}" for name in FIVE)
    )
    for row in json.loads(report)["benchmarks"]:
        if row["run_type"] == "iteration":
            name, subject = row["name"].split("/")
            section.note(f"decode {name}", subject, row["bytes_per_second"] / 1e9, "GB/s")
    mean = geometric_mean(section.ratio(f"decode {name}", "lz4sfs", "LZ4_decompress_safe") for name in FIVE)
    section.at_least("decoding the five files, one core, speed against `LZ4_decompress_safe`", mean, 1.5)
    section.show_last()
    slowest = min(section.get(f"decode {name}", "lz4sfs").median for name in FIVE)
    section.at_least("decoding the slowest of them", slowest, 1, "GB/s")

    packed = bench.make("big.json.lz4s", "lz4sfs pack -q big.json -o {out}")
    lz4 = bench.make("big.json.lz4", "lz4 -1 -c big.json >{out}")
    run(f"lz4sfs cat {packed} | cmp - big.json")
    commands = {
        "cat": {
            "two cores": f"taskset -c 0,1 lz4sfs cat {packed} >/dev/null",
            "one core": f"taskset -c 0 lz4sfs cat {packed} >/dev/null",
            "lz4 -dc": f"lz4 -dc {lz4} >/dev/null",
        },
        "unpack": {
            "two cores": f"taskset -c 0,1 lz4sfs unpack {packed} -o made/scratch",
            "one core": f"taskset -c 0 lz4sfs unpack {packed} -o made/scratch",
            "lz4 -dc": f"lz4 -dc {lz4} >made/scratch && sync made/scratch",
        },
    }
    for verb, subjects in commands.items():
        workload = f"lz4sfs {verb} of big.json"
        for _ in range(bench.runs):
            for subject, command in subjects.items():
                run("rm -f made/scratch")
                measure(section.get(workload, subject), command)
        for other, goal in [("one core", 1.7), ("lz4 -dc", 4)]:
            section.at_least(
                f"`lz4sfs {verb}` on two cores, against {other}", section.ratio(workload, other, "two cores"), goal
            )


def images(bench: Bench, section: Section) -> None:
    bench.make("big", "mkdir {out} && ln big.json {out}")
    for name, source in [("tree", "tree"), ("root", "python-root"), ("big", "made/big")]:
        run(f"tar -c {source} | wc -c")
        for suffix in [each for each in image_commands() if each not in ["dwarfs", "tar"]]:
            subject, command = image_commands()[suffix]
            path = f"made/{os.path.basename(source)}.{suffix}"
            run(f"rm -f {path}")
            measure(section.get(f"pack {name}", subject), command.format(source=source, out=path))
            section.note(f"size of {name}", subject, os.path.getsize(path) / MIB, "MiB")
        agree("verify", run(f"lz4sfs verify -q made/{os.path.basename(source)}.best.lz4s"), "")

    zstd, lz4hc = "squashfs, zstd", "squashfs, LZ4HC"
    for workload, ours, peer, goal in [
        ("size of tree", "lz4sfs --dense", zstd, 1),
        ("size of root", "lz4sfs --dense", zstd, 1),
        ("size of tree", "lz4sfs --dense best", zstd, 0.92),
        ("size of root", "lz4sfs --dense best", zstd, 0.92),
        ("size of big", "lz4sfs --dense", zstd, 0.5),
        ("pack tree", "lz4sfs --dense", zstd, 0.6),
        ("pack root", "lz4sfs --dense", zstd, 0.6),
        ("size of big", "lz4sfs", lz4hc, 0.6),
        ("size of tree", "lz4sfs best", lz4hc, 1.05),
        ("size of root", "lz4sfs best", lz4hc, 1),
    ]:
        section.at_most(f"{workload}, {ours}, against {peer}", section.ratio(workload, ours, peer), goal)
