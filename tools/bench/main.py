"""Runs the benchmark in a folder that fetch-data.sh has filled. run.sh does both."""

import argparse
import os
import shutil
from collections.abc import Callable
from pathlib import Path

import containers
import datasets
import folders
import formats
import json_queries
import mounts
import packing
import python_api
import remote
import report
import results
import scale
import updates
from harness import Bench, run

PARTS: dict[str, Callable[[Bench, results.Section], None]] = {
    "workloads": mounts.workloads,
    "folders": folders.folders,
    "files": packing.files,
    "decoding": packing.decoding,
    "images": packing.images,
    "updates": updates.updates,
    "scale": scale.scale,
    "streams": formats.streams,
    "archives": formats.archives,
    "datasets": datasets.datasets,
    "json": json_queries.queries,
    "python": python_api.shuffled,
    "remote": remote.fetching,
    "containers": containers.containers,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=5, help="repeats of each quick measurement")
    parser.add_argument("--only", nargs="*", choices=PARTS, help="keep the other results, and the packed files")
    parser.add_argument("--workload", choices=mounts.WORKLOADS, help="run this one alone, and save nothing")
    parser.add_argument(
        "--against",
        type=lambda path: os.path.abspath(path),
        help="with --workload: another lz4sfs, in place of the peers",
    )
    arguments = parser.parse_args()
    if arguments.against and not arguments.workload:
        parser.error("--against needs --workload")
    docs = Path(__file__).resolve().parents[2] / "docs"
    os.chdir(arguments.folder)
    os.environ["XDG_CACHE_HOME"] = os.path.abspath("cache")
    if arguments.only is None and arguments.workload is None:
        for path in Path("made").glob("*.lz4s"):
            path.unlink()
    for folder in ["made", "mnt"]:
        os.makedirs(folder, exist_ok=True)
    shutil.chown("mnt", 65534)
    if os.stat("/dev/fuse").st_mode & 0o006 == 0:
        # Without udev only root may open it. The open copy is seen in this mount namespace alone.
        run(
            "mount -t tmpfs none mnt && mknod -m 666 mnt/fuse c 10 229"
            " && mount --bind mnt/fuse /dev/fuse && umount mnt"
        )

    if arguments.workload:
        section = results.Section()
        mounts.alone(Bench(arguments.runs), section, arguments.workload, arguments.against)
        print(report.for_terminal(section))
        return
    sections = results.load(Path("results.json"))
    for name in PARTS if arguments.only is None else arguments.only:
        section = sections[name] = results.Section()
        PARTS[name](Bench(arguments.runs), section)
        results.save(sections, Path("results.json"))
        print(report.for_terminal(section), flush=True)
    if sections.keys() >= PARTS.keys():
        report.write_docs({name: sections[name] for name in PARTS}, docs)


if __name__ == "__main__":
    main()
