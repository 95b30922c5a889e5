"""--salvage shows what is whole, says so, and leaves no trace of it."""

import gzip
import os
from pathlib import Path

from tests.archives import ArchiveCase, files, tarred
from tests.support import MIB, noise, records

MEMBERS = {name: noise(100_000, name) for name in "abcde"}


class Salvage(ArchiveCase):
    def salvaged(self, name, member=""):
        done = self.attempt(f"lz4sfs cat --salvage {name} {member}")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn(f"'{name}': only", done.stderr.decode())
        self.assertEqual(self.attempt(f"lz4sfs cat {name} {member}").returncode, 1)
        return done.stdout

    def test_a_cut_stream_gives_its_start_also_if_zeros_fill_the_rest(self):
        data = self.write("in", records(3 * MIB))
        packers = {"gz": "gzip -1", "xz": "xz -0", "zst": "zstd", "bz2": "bzip2 -1", "lz4": "lz4 -B4"}
        for suffix, pack in packers.items():
            self.sh(f"{pack} <in >whole")
            sound = Path("whole").read_bytes()
            for rest in [b"", bytes(len(sound) // 2)]:
                with self.subTest(suffix, zeros=len(rest)):
                    self.write(f"x.{suffix}", sound[: len(sound) // 2] + rest)
                    got = self.salvaged(f"x.{suffix}")
                    self.assertTrue(data.startswith(got) and len(got) > MIB, len(got))

    def test_damage_gives_only_what_has_passed_its_check(self):
        first, second = self.write("1", records(200_000, 1)), self.write("2", noise(200_000))
        for suffix, pack in [("gz", "gzip"), ("xz", "xz -0"), ("zst", "zstd"), ("bz2", "bzip2"), ("lz4", "lz4")]:
            with self.subTest(suffix):
                self.sh(f"({pack} <1; {pack} <2) >x.{suffix}; {pack} <2 >y.{suffix}")
                self.flip(f"x.{suffix}", 0.8)
                self.assertTrue(self.salvaged(f"x.{suffix}") == first)
                self.flip(f"y.{suffix}")
                self.assertEqual(self.fails(f"lz4sfs cat --salvage y.{suffix}", "damaged").stdout, b"")
        self.sh("cat 1 2 | xz -0 --block-size=100000 >x.xz")
        self.flip("x.xz", 0.9)
        self.assertTrue(self.salvaged("x.xz") == first + second[:100_000])

    def test_broken_deflate_gives_what_lies_well_before_it(self):
        data = records(6 * MIB)
        sound = gzip.compress(data, 6)
        at = len(sound) * 3 // 4
        self.write("x.gz", sound[:at] + noise(100_000) + sound[at + 100_000 :])
        got = self.salvaged("x.gz")
        self.assertTrue(data.startswith(got) and len(got) > 3 * MIB, len(got))

    def test_a_cut_archive_gives_its_whole_members(self):
        for name, command in {
            "x.tar": "tar -c *",
            "x.tar.gz": "tar -cz *",
            "x.tar.xz": "tar -c * | xz -0",
            "x.cpio": "ls | cpio -o -H newc",
            "x.zip": "zip -q ../new.zip *; cat ../new.zip",
            "streamed.zip": "zip -q - *",
        }.items():
            with self.subTest(name):
                self.make(f"({command}) | cat >../{name}", MEMBERS)
                os.truncate(name, 270_000)
                expected = {"a": MEMBERS["a"], "b": MEMBERS["b"]}
                self.assertTrue(self.salvaged(name, "b") == MEMBERS["b"])
                self.shows(name, expected, "--salvage")
                self.sh(f"rm -rf out; lz4sfs pack --tar --salvage {name} -o - | lz4sfs unpack - -o out")
                self.assert_files("out", expected)

    def test_a_damaged_member_of_a_zip_or_7z_is_left_out(self):
        self.make("zip ../x.zip *; 7z a -ms=off ../x.7z *", MEMBERS)
        for name in ["x.zip", "x.7z"]:
            self.flip(name)
            self.sh(
                f"""rm -rf out again; lz4sfs unpack --salvage {name} -o out 2>said
                lz4sfs pack --tar --salvage {name} -o - 2>>said | lz4sfs unpack - -o again"""
            )
            self.assertEqual(Path("said").read_text().count("left out 'c'"), 2)
            for top in ["out", "again"]:
                self.assert_files(top, {key: MEMBERS[key] for key in "abde"})

    def test_it_is_never_saved_as_if_it_were_all(self):
        members = {name: noise(MIB, name) for name in "abc"}
        self.write("x.tgz", gzip.compress(tarred(members), 1)[: 5 * MIB // 2])
        self.sh("lz4sfs index --salvage x.tgz")
        self.assertNotEqual(files("cache"), {})
        for _ in range(2):
            self.assertTrue(self.salvaged("x.tgz", "b") == members["b"])
        self.fails("lz4sfs ls x.tgz", "truncated")
        self.fails("lz4sfs verify --salvage x.tgz", "--salvage", 2)
        self.fails("lz4sfs pack --recompress --salvage --rm x.tgz", "neither removed nor replaced")

    def test_a_sound_file_gives_all_and_no_warning(self):
        self.make("tar -czf ../x.tgz .; zip ../x.zip *", MEMBERS)
        for name in ["x.tgz", "x.zip"]:
            self.shows(name, MEMBERS, "--salvage")
        self.assertEqual(self.log(), "")
