"""Shared chunks and dense cells, as a user meets them."""

import json
import os
from pathlib import Path

from tests.support import MIB, Case, data_ranges, noise, records, snapshot

KINDS = ["", "--level best", "--dense"]


class SmallImages(Case):
    def info(self, name):
        return json.loads(self.sh(f"lz4sfs info --json {name}"))

    def test_files_and_pipes_store_repeats_once(self):
        part = noise(MIB)
        content = self.write("data", part + b"between" + part + records(5000) + part[1000:])
        for flags in KINDS:
            for command in ["lz4sfs pack data", "cat data | lz4sfs pack -", "gzip <data | lz4sfs pack --recompress -"]:
                self.sh(f"{command} {flags} --force -o data.lz4s; lz4sfs verify data.lz4s")
                self.assertLess(os.path.getsize("data.lz4s"), 1.1 * MIB, command)
                self.sh("lz4sfs cat data.lz4s | cmp - data")
        info = self.info("data.lz4s")
        self.assertEqual((info["size"], info["dense"]), (len(content), True))
        self.assertGreater(info["shared_size"], 1.9 * MIB)
        self.mount("data.lz4s", f"--digest {info['digest']}")
        self.assertTrue(Path("mnt/data").read_bytes() == content)

    def test_a_pipe_needs_no_temporary_folder(self):
        self.write("data", noise(6 * MIB) * 2)
        self.sh("cat data | TMPDIR=missing lz4sfs pack - >data.lz4s; lz4sfs cat data.lz4s | cmp - data")
        self.assertLess(os.path.getsize("data.lz4s"), 6.3 * MIB)

    def test_folders_and_tars_store_repeats_once_and_show_no_holes(self):
        part = noise(5 * MIB)
        self.write("tree/a", part)
        self.write("tree/b", b"shifted" + part[: 2 * MIB] + b"changed" + part[2 * MIB:])
        self.write("tree/c", Path("tree/b").read_bytes())
        self.write("tree/small", part[300_000:500_000])
        self.sh("tar -C tree -cf tree.tar .")
        for flags in KINDS:
            for source in ["tree", "--tar tree.tar"]:
                self.sh(f"lz4sfs pack {source} {flags} --force -o tree.lz4s")
                self.sh("rm -rf out; lz4sfs unpack tree.lz4s -o out")
                self.assertLess(os.path.getsize("tree.lz4s"), 5.2 * MIB, source)
                self.assertEqual(snapshot("out", "mode"), snapshot("tree", "mode"))
        self.mount("tree.lz4s")
        self.assertEqual(snapshot("mnt", "mode holes"), snapshot("tree", "mode holes"))
        self.assertEqual(os.stat("mnt/b").st_blocks, -(-os.path.getsize("tree/b") // 512))

    def test_holes_survive_beside_shared_chunks(self):
        part = noise(MIB)
        self.write("tree/whole", part + part)
        with open("tree/sparse", "wb") as file:
            for offset in [MIB, 4 * MIB]:
                os.pwrite(file.fileno(), part, offset)
            file.truncate(6 * MIB)
        self.sh("lz4sfs pack tree; lz4sfs pack tree/sparse -o one.lz4s; lz4sfs cat one.lz4s | cmp - tree/sparse")
        self.assertLess(max(os.path.getsize("tree.lz4s"), os.path.getsize("one.lz4s")), 1.1 * MIB)
        self.mount("tree.lz4s")
        self.assertEqual(snapshot("mnt", "holes"), snapshot("tree", "holes"))
        self.assertEqual(list(data_ranges("mnt/sparse")), [(MIB, 2 * MIB), (4 * MIB, 5 * MIB)])

    def test_a_json_map_leads_into_dense_and_shared_content(self):
        rows = [json.loads(line) for line in records(MIB).splitlines()[:-1]]
        self.write("doc.json", json.dumps({"a": rows, "bb": rows, "c": rows}).encode())
        self.sh("lz4sfs pack --dense --json-map --rm doc.json")
        self.assertIn("shared_size", self.info("doc.json.lz4s"))
        self.assertEqual(json.loads(self.sh("lz4sfs json doc.json.lz4s /c/20000")), rows[20000])
        self.sh("lz4sfs pack --recompress --force doc.json.lz4s")
        self.assertFalse(self.info("doc.json.lz4s")["dense"])

    def test_small_files_of_one_cell_decode_it_once(self):
        for number in range(400):
            self.write(f"tree/{number:03}", records(3000, number))
        self.sh("lz4sfs pack --dense tree")
        self.mount("tree.lz4s")
        for number in range(0, 400, 2):
            self.assertEqual(Path(f"mnt/{number:03}").read_bytes(), records(3000, number))
        self.assertLessEqual(self.stats()["decoded_bytes"], 400 * 3000)

    def test_damage_in_a_dense_image_costs_only_what_lies_near_it(self):
        for number in range(100):
            self.write(f"tree/{number:03}", records(20_000, number))
        self.sh("lz4sfs pack --dense tree")
        self.flip("tree.lz4s", 0.6)
        self.fails("lz4sfs verify tree.lz4s", "wrong checksum")
        self.fails("lz4sfs unpack --keep-going tree.lz4s -o out", "wrong checksum")
        self.assertIn(len(os.listdir("out")), range(90, 100))
        for name in os.listdir("out"):
            self.assertEqual(Path("out", name).read_bytes(), records(20_000, int(name)))

    def test_only_our_own_format_is_dense(self):
        self.write("data", records(1000))
        for flags in ["--format xz", "--format lz4s1", "-o out.lz4"]:
            self.fails(f"lz4sfs pack --dense data {flags}", "only the lz4s format can be dense", 2)
        self.assertEqual(sorted(os.listdir()), ["bin", "data"])
