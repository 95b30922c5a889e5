"""Archives inside archives, several sources on one mount point, and a file as the mount point."""

import gzip
import lzma
import os
import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.archives import ArchiveCase, files, tarred, zipped
from tests.support import MIB, noise, records


class Nested(ArchiveCase):
    def test_an_archive_shows_what_a_folder_of_its_members_would(self):
        members = {
            "log.gz": gzip.compress(b"log"),
            "twin": b"real",
            "twin.gz": gzip.compress(b"loses"),
            "both.gz": gzip.compress(b"gz"),
            "both.xz": lzma.compress(b"xz"),
            "empty.gz": gzip.compress(b""),
            "false.gz": b"plain",
            "cut.zip": zipped({"a": noise(999)})[:500],
            "d/in.tar.gz": gzip.compress(tarred({"z.zip": zipped({"a": b"a"}), "big": noise(MIB)})),
            "d/p.tar.aa": tarred({"a": noise(5000)})[:3000],
            "d/p.tar.ab": tarred({"a": noise(5000)})[3000:],
            "lib.jar": zipped({"A.class": b"A"}),
        }
        for name, data in members.items():
            self.write(f"plain/{name}", data)
        flags = "--nested --open-suffix jar"
        daemon = self.mount("plain", flags)
        expected = files("mnt")
        self.unmount(daemon)
        self.assertLess({"log", "twin.gz", "both.gz", "cut.zip", "d/in/z/a", "d/p/a", "lib/A.class"}, set(expected))
        self.write("data/x.zip", zipped(members))
        self.sh("tar -C plain -cJf x.txz .; lz4sfs pack plain -o x.lz4s")
        for source in ["data/x.zip", "x.txz", "x.lz4s"]:
            self.shows(source, expected, flags)
        self.shows("data", {f"x/{name}": data for name, data in expected.items()}, flags)
        self.shows("data/x.zip", members)

    def test_a_large_one_that_is_refused_gives_way_to_its_raw_file(self):
        members = {"a.tgz": gzip.compress(tarred({"a": noise(MIB)}))[:-99], "b.gz": gzip.compress(noise(MIB))[:-99]}
        self.write("x.zip", zipped(members))
        self.mount("x.zip", "--nested")
        self.assertEqual(sorted(os.listdir("mnt")), ["a", "b"])
        self.attempt("cat mnt/a/a mnt/b")
        self.assert_files("mnt", members)

    def test_the_ninth_level_stays_a_file(self):
        levels = [b"core"]
        for _ in range(20):
            levels.append(zipped({"n.zip": levels[-1]}))
        self.write("x.zip", levels[-1])
        self.shows("x.zip", {"n/" * 8 + "n.zip": levels[-10]}, "--nested")

    def test_a_bomb_of_entries_is_left_closed(self):
        level = zipped({"a": b"a"})
        for _ in range(7):
            level = zipped({f"{number}.zip": level for number in range(40)})
        self.write("x.zip", level)
        self.mount("x.zip", "--nested")
        names = self.sh("find mnt/0 -type f").splitlines()
        self.assertTrue(0 < len(names) < 10_000 and all(name.endswith(".zip") for name in names), len(names))
        self.assertIn("limit", self.log())

    def test_a_bomb_of_bytes_is_left_closed(self):
        zeros = gzip.compress(bytes(16 * MIB)) * 1024
        members = {f"{number}.gz": gzip.compress(b"x") for number in range(30)}
        self.write("x.tar.xz", lzma.compress(tarred(members | {"zeros.gz": zeros}), preset=1))
        self.mount("x.tar.xz", "--nested")
        self.assertEqual(os.path.getsize("mnt/zeros.gz"), len(zeros))
        self.assertEqual(Path("mnt/7").read_bytes(), b"x")
        self.assertLess(self.stats()["decoded_bytes"], 1100 * MIB)

    def test_many_readers_of_windows_within_windows_get_the_right_bytes(self):
        contents = [records(3 * MIB, seed) for seed in range(4)]
        members = {f"{n}.tgz": gzip.compress(tarred({"a.gz": gzip.compress(contents[n], 1)}), 1) for n in range(4)}
        self.write("x.tar.xz", lzma.compress(tarred(members), preset=0))
        self.mount("x.tar.xz", "--nested --cache-size 1M")

        def read(seed):
            chance = random.Random(seed)
            number, offset = chance.randrange(4), chance.randrange(3 * MIB)
            with open(f"mnt/{number}/a", "rb", buffering=0) as file:
                return os.pread(file.fileno(), 9000, offset) == contents[number][offset : offset + 9000]

        with ThreadPoolExecutor(16) as pool:
            self.assertTrue(all(pool.map(read, range(100))))


def with_file(tree, path, data):
    """As extracting gives it: a file takes the place of a folder, and a folder that of a file."""
    kept = {k: v for k, v in tree.items() if not k.startswith(f"{path}/") and not path.startswith(f"{k}/")}
    return kept | {path: data}


class Merged(ArchiveCase):
    def test_the_result_is_that_of_extracting_in_order(self):
        chance = random.Random(4)
        for _ in range(6):
            expected, sources = {}, []
            for number in range(4):
                members = {}
                for _ in range(12):
                    path = "/".join(chance.choices("abc", k=chance.randrange(1, 4)))
                    members = with_file(members, path, f"{number} {path}".encode())
                for path, data in members.items():
                    expected = with_file(expected, path, data)
                sources.append(self.source(chance.choice(["zip", "tgz", "folder"]), members))
            self.shows(" ".join(sources), expected)

    def source(self, kind, members):
        name = f"s{len(os.listdir())}.{kind}"
        if kind == "folder":
            for path, data in members.items():
                self.write(f"{name}/{path}", data)
        else:
            self.write(name, zipped(members) if kind == "zip" else gzip.compress(tarred(members)))
        return name

    def test_long_listings_have_each_name_once_and_each_file_its_own_number(self):
        first, second = ({f"d/{n}": b"" for n in numbers} for numbers in [range(3000), range(2000, 5000)])
        self.mount(f"{self.source('zip', first)} {self.source('zip', second)}")
        entries = list(os.scandir("mnt/d"))
        self.assertEqual(sorted(int(entry.name) for entry in entries), list(range(5000)))
        self.assertEqual(len({entry.stat().st_ino for entry in entries}), 5000)

    def test_a_folder_among_the_sources_may_change(self):
        self.write("log.gz", gzip.compress(b"log"))
        os.mkdir("live")
        self.mount(f"log.gz {self.source('zip', {'d/a': b'zip', 'd/b': b'zip'})} live")
        self.assert_files("mnt", {"log": b"log", "d/a": b"zip", "d/b": b"zip"})
        self.write("live/d/a.gz", gzip.compress(b"live"))
        self.eventually(lambda: Path("mnt/d/a").read_bytes() == b"live")
        self.assert_files("mnt", {"log": b"log", "d/a": b"live", "d/b": b"zip"})
        self.sh("rm -r live/d")
        self.eventually(lambda: self.attempt("cat mnt/d/a").stdout == b"zip")

    def test_an_opaque_folder_of_a_layer_hides_the_earlier_ones(self):
        layers = [{"d/old": b"1", "kept": b"1"}, {"d/.wh..wh..opq": b"", "d/new": b"2"}]
        self.shows(" ".join(self.source("tgz", each) for each in layers), {"kept": b"1", "d/new": b"2"}, "--layer")

    def test_the_source_that_fails_is_named(self):
        self.will_mount()
        self.write("bad.zip", b"PK\3\4")
        self.fails(f"lz4sfs mount {self.source('zip', {'a': b''})} bad.zip mnt", "'bad.zip': truncated")
        self.fails("lz4sfs mount mnt", "MOUNTPOINT is required", 2)


class OnAFile(ArchiveCase):
    def test_a_compressed_file_covers_it_with_its_content(self):
        data = records(2 * MIB)
        self.write("a.gz", gzip.compress(data))
        self.write("point", b"under")
        self.addCleanup(self.attempt, "umount -l point")
        self.will_mount()
        self.sh("lz4sfs mount a.gz point")
        self.assertTrue(Path("point").read_bytes() == data)
        self.assertEqual(self.stats("point")["errors"], 0)
        self.sh("lz4sfs unmount point")
        self.assertEqual(Path("point").read_bytes(), b"under")
        self.write("x.zip", zipped({"a": b""}))
        self.fails("lz4sfs mount x.zip point", "not a folder")
