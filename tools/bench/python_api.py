"""Shuffled files in Python, beside zipfile."""

import sys
from pathlib import Path

import datasets
import peers
from harness import OURS, Bench, agree, run, warm
from mounts import write_shuffled
from results import Section

READER = Path(__file__).with_name("python_reader.py")
WORKLOAD = "10,000 shuffled files in Python"
PEER = "zipfile"
OPEN_PEER = "zipfile, once it is open"
WAYS = {"fsspec": "cat_file", "open": "lz4sfs.open"}


def shuffled(bench: Bench, section: Section) -> None:
    """Each run is a fresh process that opens the source, and reads the files."""
    write_shuffled()
    image, archive = peers.image(bench, "tree", OURS.suffix), datasets.tree_zip(bench)
    subjects = {PEER: (PEER, archive, 1), "cat_file, on the zip": ("fsspec", archive, 1)}
    for way, label in WAYS.items():
        subjects |= {label: (way, image, 1), f"{label}, two threads": (way, image, 2)}
    expected = None
    for _ in range(3 * bench.runs):
        for subject, (way, source, threads) in subjects.items():
            warm(source)
            command = f"PYTHONPATH=site {sys.executable} {READER} {way} {source} made/shuffled {threads}"
            opening, reading, checksum = run(command).split(maxsplit=2)
            expected = expected or checksum
            agree(subject, checksum, expected)
            section.note(WORKLOAD, subject, float(opening) + float(reading), "s")
            if subject == PEER:
                section.note(WORKLOAD, OPEN_PEER, float(reading), "s")
    for label in WAYS.values():
        section.at_least(f"{WORKLOAD}, {label}, speed against zipfile", section.ratio(WORKLOAD, PEER, label), 3)
        section.show_last()
        gain = section.ratio(WORKLOAD, label, f"{label}, two threads")
        section.at_least(f"{WORKLOAD}, {label}, two threads against one", gain, 1.6)
        section.show_last()
    reading_alone = section.ratio(WORKLOAD, OPEN_PEER, "cat_file")
    section.compare(f"{WORKLOAD}, cat_file, speed against zipfile once that is open", reading_alone)
    section.show_last()
    on_zip = section.ratio(WORKLOAD, PEER, "cat_file, on the zip")
    section.compare(f"{WORKLOAD}, cat_file on the zip itself, speed against zipfile", on_zip)
