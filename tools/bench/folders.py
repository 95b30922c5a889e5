"""Mounts of a folder: rotated logs, a plain file, and a million entries."""

import gzip
import json
import os
import random
import time
from pathlib import Path

import peers
from harness import OURS, Bench, agree, measure, run, warm
from results import Section

LOGS = 2000
LOG_SIZE = 500_000


def write_logs() -> None:
    chance = random.Random(1)
    levels = ["info"] * 60 + ["warning"] * 5 + ["error"]
    lines = [
        f"2026-03-{chance.randrange(1, 29):02} {chance.randrange(24):02}:{chance.randrange(60):02} "
        f"host{chance.randrange(40)} {chance.choice(levels)} request {chance.getrandbits(40):x} "
        f"from 10.0.{chance.randrange(256)}.{chance.randrange(256)} took {chance.randrange(900)} ms\n".encode()
        for _ in range(200_000)
    ]
    os.mkdir("made/part")
    for number in range(LOGS):
        first = chance.randrange(len(lines) // 2)
        text = b"".join(lines[first : first + LOG_SIZE // 60])
        text = text[: text.rindex(b"\n", 0, LOG_SIZE) + 1]
        Path(f"made/part/app{number % 20}.log.{number}.gz").write_bytes(gzip.compress(text, 6))
    os.rename("made/part", "made/logs")


def logs(bench: Bench, section: Section) -> None:
    if not os.path.exists("made/logs"):
        run("rm -rf made/part")
        write_logs()
    workload = "`grep -r` over 2,000 rotated .gz logs, first mount"
    for _ in range(3):
        expected = measure(section.get(workload, "rg -z -j1"), "rg -z -j1 error made/logs | wc -l")
        agree("zgrep", measure(section.get(workload, "zgrep"), "LC_ALL=C zgrep error made/logs/* | wc -l"), expected)
        bench.clear_cache()
        series = section.get(workload, OURS.name)
        with bench.mounted(OURS, "made/logs", series):
            agree(workload, measure(series, "LC_ALL=C grep -r error mnt | wc -l"), expected)
    for rival, goal in [("zgrep", 5), ("rg -z -j1", 2.5)]:
        section.at_least(f"{workload}, speed against `{rival}`", section.ratio(workload, rival, OURS.name), goal)
        section.show_last()


def plain_file(bench: Bench, section: Section) -> None:
    folder = bench.make("big", "mkdir {out} && ln big.json {out}")
    workload = "`cat` of a plain file in a mounted folder"
    warm("big.json")
    for _ in range(bench.runs * 2):
        measure(section.get(workload, "the folder itself"), f"cat {folder}/big.json >/dev/null")
        for peer in [OURS, peers.UNPRIVILEGED]:
            with bench.mounted(peer, folder):
                run(peer.prefix + "stat mnt")
                measure(section.get(workload, peer.name), f"{peer.prefix}cat mnt/big.json >/dev/null")
    for peer, goal in [(OURS, 0.8), (peers.UNPRIVILEGED, 0)]:
        ratio = section.ratio(workload, "the folder itself", peer.name)
        section.at_least(f"{workload}, {peer.name}, speed against the folder itself", ratio, goal)
        section.show_last()


def many_entries(bench: Bench, section: Section) -> None:
    fill = "for n in $(seq 1000); do mkdir {out}/$n && (cd {out}/$n && seq 999 | xargs touch); done"
    folder = bench.make("million", f"mkdir {{out}} && {fill} && sleep 6")
    held = []
    with bench.mounted(OURS, folder):
        process = Path(f"/proc/{json.loads(run('lz4sfs stats --json mnt'))['pid']}")
        for walk in range(10):
            got = measure(section.get("walk 1,000,000 entries", OURS.name), "find mnt -mindepth 1 -size -9999 | wc -l")
            agree("the walk", got, "1000000\n")
            if walk in (0, 9):
                time.sleep(4)
                memory = int((process / "status").read_text().split("VmRSS:")[1].split()[0]) / 1024
                held.append((memory, len(os.listdir(process / "fd"))))
                section.note("the daemon's memory after the first and the tenth walk", OURS.name, memory, "MiB")
                section.note("its descriptors then", OURS.name, held[-1][1], "")
    for index, what in enumerate(["memory", "descriptors"]):
        section.at_most(
            f"the daemon's {what} after ten walks of 1,000,000 entries, against one",
            held[1][index] / held[0][index],
            1.02,
        )


def folders(bench: Bench, section: Section) -> None:
    logs(bench, section)
    plain_file(bench, section)
    many_entries(bench, section)
