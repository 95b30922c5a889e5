"""One value out of a large JSON document."""

import glob
import os

from harness import MIB, Bench, agree, measure, run
from results import Section

POINTER = "/cities.json/100000/name"
JQ_PATH = '.["cities.json"][100000].name'


def write_document(path: str, parts: list[str]) -> None:
    """An object with one member for each file."""
    with open(path, "wb") as out:
        for number, part in enumerate(parts):
            with open(part, "rb") as text:
                out.write(f'{"," if number else "{"}"{os.path.basename(part)}":'.encode() + text.read())
        out.write(b"}\n")


def queries(bench: Bench, section: Section) -> None:
    small = ["five/mdn.json", "five/cities.json"]
    large = sorted(glob.glob("download/openapi/generated/*.deref.json")) + ["five/flights.json"] + small
    write_document("made/large.json", large)
    write_document("made/small.json", small)
    size = os.path.getsize("made/large.json")
    for name in ["large", "small"]:
        section.note("size of the document", name, os.path.getsize(f"made/{name}.json") / MIB, "MiB")
    run("lz4 -qf made/large.json made/large.json.lz4 && lz4sfs pack --force --json-map made/small.json")
    for _ in range(3):
        for subject, flag in [("without a map", ""), ("with a map", "--json-map")]:
            measure(section.get("pack the document", subject), f"lz4sfs pack --force {flag} made/large.json")
    section.at_most(
        "packing time with `--json-map`", section.ratio("pack the document", "with a map", "without a map"), 1.1
    )

    workload = "one small value"
    expected = measure(section.get(workload, "lz4 -dc, jq"), f"lz4 -dc made/large.json.lz4 | jq '{JQ_PATH}'")
    commands = {
        "lz4 -dc, simdjson": (1, f"lz4 -dc made/large.json.lz4 | json_peer {POINTER} {size}"),
        "lz4sfs": (20, f"lz4sfs json made/large.json.lz4s {POINTER}"),
        "lz4sfs, small document": (20, f"lz4sfs json made/small.json.lz4s {POINTER}"),
    }
    for _ in range(bench.runs):
        for subject, (repeats, command) in commands.items():
            # Repeats spread the cost of starting the shell.
            series = section.get(workload, subject)
            agree(subject, measure(series, "; ".join([command] * repeats)), expected * repeats)
            series.values[-1] /= repeats
            series.cpu_seconds[-1] /= repeats
    fastest = min(section.ratio(workload, peer, "lz4sfs") for peer in ["lz4 -dc, jq", "lz4 -dc, simdjson"])
    section.at_least("one JSON value, speed against `lz4 -dc` into the faster of simdjson and jq", fastest, 100)
    section.show_last()
    section.at_most(
        "the same, against a document of a tenth the size",
        section.ratio(workload, "lz4sfs", "lz4sfs, small document"),
        2,
    )
    trace = run(f"strace -f -e trace=read,pread64 -P made/large.json.lz4s {commands['lz4sfs'][1]} 2>&1 >/dev/null")
    read = sum(int(line.split()[-1]) for line in trace.splitlines() if ") = " in line)
    section.at_most("bytes of the file read for it", read / 1024, 1024, "KiB")
