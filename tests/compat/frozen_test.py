"""Files that release 1.0.0 wrote, and one for each later feature.

Every later release must read them; they are never made again.
Their contents follow from the functions here, not from what any release prints.
"""

import hashlib
import json
import os
import stat
from pathlib import Path

from tests.support import MIB, Case, data_ranges

FILES = Path(__file__).parent / "1.0.0"


def lines(count):
    return b"".join(b'{"id":%d,"kind":"frozen %d"}\n' % (n, n * n % 7) for n in range(count))


def incompressible(size):
    return hashlib.shake_128(b"frozen").digest(size)


def mixed():
    """Cells of tokens, zeros and raw bytes; and at `best`, segments of zeros and of raw bytes."""
    return (lines(1500) + bytes(9000) + incompressible(9000) + lines(50)).ljust(2 * MIB, b"\0") + incompressible(600)


def document():
    return {
        "sorted": {f"k{n:04}": n for n in range(600)},
        "unsorted": {f"k{n * 37 % 600}": n for n in range(600)},
        "array": list(range(3000)),
    }


class Frozen(Case):
    def cat(self, name, words=""):
        if "dict" in name:
            words += f" --dict {FILES}/dictionary"
        self.sh(f"lz4sfs verify {FILES / name} {words if 'dict' in name else ''}")
        return self.attempt(f"lz4sfs cat {FILES / name} {words}").stdout

    def test_streams(self):
        for name in ["v2-fast.lz4s", "v2-default.lz4s", "v2-best.lz4s", "seekable.lz4", "blocks.xz"]:
            self.assertTrue(self.cat(name, "--length 1G") == mixed(), name)
        self.assertEqual(self.cat("v1.lz4s"), lines(1500))
        self.assertEqual(self.sh(f"lz4sfs cat {FILES}/v2-empty.lz4s"), "")

    def test_external_dictionaries(self):
        for name in ["v1-dict.lz4s", "v2-dict.lz4s", "seekable-dict.lz4"]:
            self.assertEqual(self.cat(name), lines(30), name)

    def test_the_digest(self):
        digest = "sha256:c1bc02f3baf38be836f1f61ae9e75d90331dffecd2d73fb39e826058cb043a63"
        self.assertTrue(self.cat("v2-noise.lz4s", f"--digest {digest}") == incompressible(40000))

    def test_json_maps(self):
        for top, value in document().items():
            for step in list(value if isinstance(value, dict) else range(len(value)))[::149]:
                self.assertEqual(json.loads(self.sh(f"lz4sfs json {FILES}/map.json.lz4s /{top}/{step}")), value[step])
        self.assertEqual(self.sh(f"lz4sfs json {FILES}/map-lines.lz4s /1234/id"), "1234\n")

    def test_an_image(self):
        self.mount(FILES / "image.lz4s")
        self.assertEqual([Path(f"mnt/{name}").read_bytes() for name in ["d/text", "hard", "copy"]], [lines(200)] * 3)
        self.assertEqual(
            self.sh("cd mnt; stat -c '%n %F %a %u:%g %h %.9Y %t:%T' d/text copy link fifo null").splitlines(),
            [
                "d/text regular file 4755 1:2 2 1000000000.123456789 0:0",
                "copy regular file 644 0:0 1 1700000000.000000000 0:0",
                "link symbolic link 777 0:0 1 1700000000.000000000 0:0",
                "fifo fifo 644 0:0 1 1700000000.000000000 0:0",
                "null character special file 644 0:0 1 1700000000.000000000 1:3",
            ],
        )
        self.assertEqual((os.readlink("mnt/link"), os.getxattr("mnt/d/text", "user.note")), ("d/text", b"kept"))
        self.assertEqual(
            (list(data_ranges("mnt/sparse")), os.path.getsize("mnt/sparse")), ([(MIB, MIB + 4096)], 2 * MIB)
        )
        self.assertIn("user:9:r--", self.sh("getfacl -n mnt/copy"))
        self.assertEqual(set(os.listdir(b"mnt/many")), {b"%d" % n for n in range(300)} | {b"\xe9"})

    def test_a_layer_and_a_merged_image(self):
        self.mount(FILES / "layer.lz4s", "--userxattr")
        self.assertEqual(
            (stat.S_ISCHR(os.stat("mnt/gone").st_mode), os.getxattr("mnt/d", "user.overlay.opaque")), (True, b"y")
        )
        self.assertEqual(
            json.loads(self.sh(f"lz4sfs info --json {FILES}/oci.lz4s"))["oci_config"]["config"]["Cmd"], ["/start"]
        )
        self.assertEqual(self.cat("oci.lz4s", "d/f"), b"text\n")

    def test_an_image_with_a_recorded_start(self):
        self.mount(FILES.parent / "features/prefetch.lz4s")
        self.assertEqual(sorted(os.listdir("mnt")), ["part", "unread", "whole"])
        self.eventually(lambda: self.stats()["pushed_files"] == 2)
        for name, count in [("part", 1500), ("unread", 20), ("whole", 30)]:
            self.assertEqual(Path("mnt", name).read_bytes(), lines(count))

    def test_dense_cells(self):
        self.assertTrue(self.cat("../features/dense.lz4s") == lines(6000) + bytes(99_000) + incompressible(70_000))
        self.assertEqual(self.cat("../features/dense-dict.lz4s"), lines(30))

    def test_shared_chunks(self):
        part = incompressible(60_000)
        self.assertTrue(self.cat("../features/shared-chunks.lz4s") == part + lines(9) + part + part[5:])
        self.mount(FILES.parent / "features/shared-extents.lz4s")
        self.assertTrue([Path("mnt", name).read_bytes() for name in "ab"] == [part, lines(9) + part + lines(1)])
        self.assertEqual(list(data_ranges("mnt/b")), [(0, os.path.getsize("mnt/b"))])
