"""Files that other projects wrote, from ../shared/formats."""

import hashlib
import os
import shlex

from tests.support import SHARED, Case, need, need_root, snapshot

# GNU tar and bsdtar read these differently, and either will do.
DISPUTED = ("test_compat_solaris_tar_acl", "test_compat_tar_directory_1", "empty_with_gnulabel")
# GNU tar fails on these, or gives every member the name in a global header.
# The regular files that each should give, with their sizes:
BEYOND_TAR = {
    "updated-file-implicitly-with-folder.tar": {b"bar/par/sora/natsu": 6, b"foo/fighter": 6},
    "updated-folder-with-file.tar": {b"foo": 6},
    "pax-global-records.tar": {b"file%d" % n: 0 for n in range(1, 5)},
    "sparse-formats.tar": {b"end": 4}
    | {b"sparse-" + kind: 200 for kind in [b"gnu", b"posix-0.0", b"posix-0.1", b"posix-1.0"]},
}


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
        self.sh(
            f"rm -rf want out; mkdir want; lz4sfs verify {source}; lz4sfs pack --force --tar {source} -o image.lz4s"
        )
        extracted = self.attempt(f"{extract} {source} -C want")
        self.sh(f"lz4sfs unpack {source} -o out")
        views = [snapshot("out", fields)]
        for each in [source, "image.lz4s"]:
            daemon = self.mount(each)
            try:
                views.append(snapshot("mnt", fields))
            finally:
                self.unmount(daemon)
        if path.name in BEYOND_TAR:
            self.assertTrue(extracted.returncode != 0 or snapshot("want", fields) != views[0])
            sizes = {name: entry["content"][0] for name, entry in views[0].items() if "content" in entry}
            self.assertEqual(sizes, BEYOND_TAR[path.name])
        expected = views[0] if path.name.startswith((*DISPUTED, *BEYOND_TAR)) else snapshot("want", fields)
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
