"""Files that other projects wrote, from ../shared/formats."""

import hashlib
import os
import shlex

from tests.support import SHARED, Case, need, need_root, snapshot

# GNU tar and bsdtar read these differently, and either will do.
DISPUTED = ("test_compat_solaris_tar_acl", "test_compat_tar_directory_1", "empty_with_gnulabel")


class PublicFiles(Case):
    def setUp(self):
        super().setUp()
        need(SHARED.exists(), "../shared")

    def test_streams_through_cat_and_a_mount_in_both_directions(self):
        rows = [line.split("\t") for line in (SHARED / "EXPECTED.tsv").read_text().splitlines()]
        self.assertGreater(len(rows), 90)
        for path, size, digest in rows:
            with self.subTest(path):
                source = shlex.quote(str(SHARED / path))
                self.assertEqual(self.sh(f"lz4sfs cat {source} | sha256sum")[:64], digest)
                daemon = self.mount(source, "--no-archives --cache-size 1M")
                try:
                    with open("mnt/" + os.listdir("mnt")[0], "rb", buffering=0) as file:
                        self.assertEqual(os.fstat(file.fileno()).st_size, int(size))
                        pieces = [os.pread(file.fileno(), 70000, at) for at in reversed(range(0, int(size), 70000))]
                        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                        for content in [b"".join(reversed(pieces)), file.readall()]:
                            self.assertEqual(hashlib.sha256(content).hexdigest(), digest)
                finally:
                    self.unmount(daemon)

    def compare(self, path, extract, fields):
        source = shlex.quote(str(path))
        self.sh(f"rm -rf want out; mkdir want; lz4sfs verify {source}; lz4sfs pack --force --tar {source} -o image.lz4s")
        self.attempt(f"{extract} {source} -C want")
        self.sh(f"lz4sfs unpack {source} -o out")
        views = [snapshot("out", fields)]
        for each in [source, "image.lz4s"]:
            daemon = self.mount(each)
            try:
                views.append(snapshot("mnt", fields))
            finally:
                self.unmount(daemon)
        expected = views[0] if path.name.startswith(DISPUTED) else snapshot("want", fields)
        for view in views:
            self.assertEqual(view, expected)

    def test_archives_are_what_the_stock_tools_extract(self):
        need_root()
        for folder, extract in [("tar", "tar --numeric-owner -ixpf"), ("7z", "bsdtar -xpf")]:
            paths = sorted(SHARED.glob(folder + "/*/*"))
            self.assertGreater(len(paths), 10)
            for path in paths:
                with self.subTest(path.name):
                    self.compare(path, extract, "mode owner links" if folder == "tar" else "")
