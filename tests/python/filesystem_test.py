"""The fsspec filesystem, beside fsspec's own for zip."""

import errno
import gzip
import os
import pickle
from pathlib import Path

from tests import web_server
from tests.python.package import PackageCase
from tests.support import noise, records, snapshot

NAMES = ["top.txt", "train/a.csv", "train/b.csv", "train/deep/c.csv", "test/a b.csv", "test/é.bin"]


def bare(names):
    """Older versions of fsspec end the names of a zip's folders with a slash."""
    return sorted(name.rstrip("/") for name in names)


class FileSystem(PackageCase):
    def setUp(self):
        super().setUp()
        import fsspec

        self.fsspec = fsspec
        self.files = {name: self.write(f"t/{name}", records(70000 * n, n)) for n, name in enumerate(NAMES)}
        self.sh("lz4sfs pack t; tar -C t -czf t.tgz .; cd t; python3 -m zipfile -c ../t.zip *")

    def test_it_answers_as_the_filesystem_of_a_zip(self):
        peer = self.fsspec.filesystem("zip", fo="t.zip")
        for source in ["t.lz4s", "t.zip", "t.tgz"]:
            ours = self.fsspec.filesystem("lz4sfs", fo=source)
            for ask in [
                lambda fs: [bare(fs.ls(path, detail=False)) for path in ["", "train", "train/deep"]],
                lambda fs: [type(fs.ls("train")[0])],
                lambda fs: sorted((i["name"].rstrip("/"), i["type"], i["size"]) for i in fs.ls("train", detail=True)),
                lambda fs: [(fs.info(path)["type"], fs.info(path)["size"]) for path in NAMES + ["train", ""]],
                lambda fs: [bare(fs.glob(each)) for each in ["*", "*/*.csv", "train/**/*.csv", "t?st/*", "none*"]],
                lambda fs: sorted((top.rstrip("/"), sorted(inner), sorted(files)) for top, inner, files in fs.walk("")),
                lambda fs: (fs.find(""), fs.du("train"), fs.cat("train/*.csv")),
                lambda fs: [(fs.exists(path), fs.isfile(path), fs.isdir(path)) for path in ["top.txt", "test", "x"]],
                lambda fs: [fs.cat_file(NAMES[5], *ends) for ends in [(), (5,), (5, 300_000), (-9,), (3, -3), (9, 9)]],
                lambda fs: fs.open(NAMES[1], "rt").readlines(),
            ]:
                self.assertEqual(ask(ours), ask(peer), source)
            self.assertEqual(ours.cat_file(NAMES[1], 69990, 1 << 40), self.files[NAMES[1]][69990:])
            self.assertEqual(ours.cat_file(NAMES[1], 9, 3), b"")
            for work in [ours.info, ours.ls, ours.cat_file, ours.open]:
                self.assertRaises(FileNotFoundError, work, "train/none")

    def test_chained_urls_lead_to_any_filesystem(self):
        packed = Path("t.lz4s").read_bytes()
        server = web_server.serve(self, lambda request: request.send_range(packed))
        self.fsspec.filesystem("memory").pipe("/t.lz4s", packed)
        self.sh("zip -q0 outer.zip t.lz4s")
        for source in ["t.lz4s", f"file://{self.top}/t.lz4s", server.url + "/t.lz4s", "memory://t.lz4s"] + [
            "zip://t.lz4s::outer.zip"
        ]:
            with self.subTest(source), self.fsspec.open(f"lz4sfs://train/a.csv::{source}") as file:
                self.assertEqual(file.read(), self.files["train/a.csv"])
        found = self.fsspec.open_files("lz4sfs://train/*.csv::t.lz4s")
        self.assertEqual([each.open().read() for each in found], [self.files[name] for name in NAMES[1:3]])
        for source in ["memory://t.lz4s", "simplecache::memory://t.lz4s"]:
            self.assertEqual(self.lz4sfs.open(source, NAMES[2]).read(), self.files[NAMES[2]])

    def test_a_compressed_file_is_one_member(self):
        self.write("a.csv.gz", gzip.compress(b"x,y\n"))
        one = self.fsspec.filesystem("lz4sfs", fo="a.csv.gz")
        self.assertEqual((one.find(""), one.size("a.csv"), one.cat("a.csv")), (["a.csv"], 4, b"x,y\n"))
        self.assertFalse(one.exists("a.csv.gz"))
        self.assertAlmostEqual(one.modified("a.csv").timestamp(), os.path.getmtime("a.csv.gz"), 3)

    def test_links_to_files_are_files_and_other_links_are_not_walked(self):
        self.sh("ln -s train/a.csv t/file; ln -s . t/circle; ln -s none t/dangling; lz4sfs pack t --force")
        fs = self.fsspec.filesystem("lz4sfs", fo="t.lz4s")
        shown = {i["name"]: (i["type"], i["size"], i["destination"]) for i in fs.ls("", detail=True) if i["islink"]}
        self.assertEqual(
            shown, {"file": ("file", 70000, "train/a.csv"), "circle": ("link", 1, "."), "dangling": ("link", 4, "none")}
        )
        self.assertEqual(len(fs.find("")), len(NAMES) + 3)
        self.assertEqual([fs.info(name)["destination"] for name in shown], [each[2] for each in shown.values()])
        self.assertEqual((fs.isdir("circle"), fs.exists("dangling"), fs.lexists("dangling")), (True, False, True))

    def test_get_copies_the_whole_tree_with_its_links(self):
        self.sh("ln -s train t/folder; ln -s none t/test/dangling; lz4sfs pack t --force")
        fs = self.fsspec.filesystem("lz4sfs", fo="t.lz4s")
        for number, (path, original) in enumerate([("", "t"), ("/", "t"), ("test", "t/test"), ("folder", "t/train")]):
            fs.get(path, f"out{number}", recursive=True)
            self.assertEqual(snapshot(f"out{number}", ""), snapshot(original, ""), path)

    def test_get_leaves_nothing_of_a_damaged_file(self):
        self.write("one/a", noise(999_999))
        self.sh("lz4sfs pack one; mkdir out; echo old >out/a")
        self.flip("one.lz4s")
        fs = self.fsspec.filesystem("lz4sfs", fo="one.lz4s")
        self.assert_errno(errno.EIO, lambda: fs.get("a", "out/a"))
        self.assertEqual(self.sh("ls -A out; cat out/a"), "a\nold\n")

    def test_children_of_a_fork_do_not_share_the_position_in_an_outer_zip(self):
        self.sh("tar -C t -cf t.tar .; zip -q0 outer.zip t.tar")
        shown = self.python(
            f"""import fsspec, lz4sfs, os, random, zipfile
data = open("t/{NAMES[5]}", "rb").read()
fs, path = fsspec.core.url_to_fs("lz4sfs://{NAMES[5]}::zip://t.tar::outer.zip", lz4sfs={{"cache_size": "1M"}})
of_object = fsspec.filesystem("lz4sfs", fo=zipfile.ZipFile("outer.zip").open("t.tar"))
for seed in range(4):
    if os.fork() == 0:
        try:
            of_object.cat_file(path)
        except OSError as error:
            starts = random.Random(seed).sample(range(len(data)), 200)
            right = all(fs.cat_file(path, start, start + 999) == data[start:start + 999] for start in starts)
            os._exit(0 if right and "give a path" in str(error) else 1)
        os._exit(1)
print([os.wait()[1] for _ in range(4)])"""
        )
        self.assertEqual(shown, "[0, 0, 0, 0]\n")

    def test_it_pickles_with_its_version_and_has_a_key_for_that(self):
        fs = self.fsspec.filesystem("lz4sfs", fo="t.lz4s", cache_size="1.5M")
        stored, key = pickle.dumps(fs), fs.ukey(NAMES[1])
        os.chdir("t")
        self.assertEqual(pickle.loads(stored).cat(NAMES[1]), self.files[NAMES[1]])
        self.sh("echo more >>top.txt; lz4sfs pack . --force")
        self.assertNotEqual(self.fsspec.filesystem("lz4sfs", fo="../t.lz4s").ukey(NAMES[1]), key)
        for ask in ["cat", "exists", "isfile", "isdir"]:
            self.assert_errno(errno.ESTALE, lambda: getattr(pickle.loads(stored), ask)(NAMES[1]))

    def test_changes_are_refused(self):
        fs = self.fsspec.filesystem("lz4sfs", fo="t.lz4s")
        for work in [lambda: fs.open("x", "wb"), lambda: fs.mkdir("x"), lambda: fs.rm("top.txt")]:
            self.assert_errno(errno.EROFS, work)

    def test_a_folder_that_cannot_be_listed_fails_the_walk(self):
        for number in range(3000):
            self.write(f"many/{number // 100}/{noise(60, number).hex()}", b"")
        self.sh("lz4sfs pack many")
        self.flip("many.lz4s")
        fs = self.fsspec.filesystem("lz4sfs", fo="many.lz4s")
        self.assert_errno(errno.EIO, lambda: fs.find(""))
