"""Includes run one way through the folders, in the order that docs/architecture.md lists them."""

import re
import unittest
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
LAYERS = ["codec", "cache", "fs", "tools"]


def listed_folders():
    text = (PROJECT / "docs/architecture.md").read_text()
    rows = re.findall(r"^\| (`(?:%s)/.*?) \|" % "|".join(LAYERS), text, re.MULTILINE)
    return [folder for row in rows for folder in re.findall(r"`(.*?)`", row)]


def faults(sources, folders):
    """A folder may include itself and those listed before it, which leaves no room for a circle."""
    found = []
    layers = [LAYERS.index(folder.split("/")[0]) for folder in folders]
    if layers != sorted(layers):
        found.append("the folders are not listed layer by layer")

    def rank(path):
        folder = "/".join(path.split("/")[:2])
        return folders.index(folder) if folder in folders else len(folders)

    edges = set()
    for path, text in sources.items():
        if rank(path) == len(folders):
            found.append(f"{path} is in no listed folder")
        for bracket, header in re.findall(r'^\s*#\s*include\s*([<"])(.*?)[>"]', text, re.MULTILINE):
            if re.match(r"(fuse3/)?fuse", header) and not path.startswith("fs/fuse/"):
                found.append(f"{path} includes libfuse")
            elif bracket == '"' or header.split("/")[0] in LAYERS + ["tests"]:
                edges.add((str(Path(path).parent), str(Path(header).parent)))
                if ".." in header or rank(header) > rank(path):
                    found.append(f"{path} includes {header}")

    # Subfolders have no listed order. What is left after peeling off the leaves is a circle.
    edges = {(source, target) for source, target in edges if source != target}
    while leaves := {edge for edge in edges if all(edge[1] != source for source, _ in edges)}:
        edges -= leaves
    if edges:
        found.append("a circle between " + ", ".join(sorted({target for _, target in edges})))
    return found


class Includes(unittest.TestCase):
    def test_the_project_keeps_to_the_order(self):
        paths = [path for layer in LAYERS for path in (PROJECT / layer).rglob("*") if path.suffix in (".h", ".cc")]
        self.assertGreater(len(paths), 100)
        sources = {str(path.relative_to(PROJECT)): path.read_text() for path in paths}
        self.assertEqual(faults(sources, listed_folders()), [])

    def test_each_kind_of_fault_is_found(self):
        folders = ["codec/base", "codec/io", "fs/tree"]
        for sources, fault in [
            ({"codec/io/a.h": '#include "fs/tree/b.h"'}, "codec/io/a.h includes fs/tree/b.h"),
            ({"codec/base/a.h": "#include <codec/io/b.h>"}, "codec/base/a.h includes codec/io/b.h"),
            ({"fs/tree/a.h": "#include <fuse_lowlevel.h>"}, "fs/tree/a.h includes libfuse"),
            ({"codec/a.h": ""}, "codec/a.h is in no listed folder"),
            (
                {"codec/io/x/a.h": '#include "codec/io/y/b.h"', "codec/io/y/b.h": '#include "codec/io/x/c.h"'},
                "a circle between codec/io/x, codec/io/y",
            ),
        ]:
            self.assertEqual(faults(sources, folders), [fault])
