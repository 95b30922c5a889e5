"""What the tests of archives share."""

import io
import os
import tarfile
import zipfile
from pathlib import Path

from tests.support import Case, noise, records

TREE = {"a": records(300_000), "sub/b": noise(200_000), "sub/empty": b""}


def zipped(members, method=zipfile.ZIP_DEFLATED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", method, compresslevel=1) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return out.getvalue()


def tarred(members):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w") as archive:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return out.getvalue()


def files(top):
    paths = [Path(folder, name) for folder, _, names in os.walk(top, onerror=fail) for name in names]
    return {str(path.relative_to(top)): path.read_bytes() for path in paths}


def fail(error):
    raise error


class ArchiveCase(Case):
    def make(self, command, tree=TREE):
        """Runs the command in the folder `t`, which holds the tree."""
        for name, data in tree.items():
            self.write(f"t/{name}", data)
        self.sh(f"cd t; ({command}) >/dev/null")

    def assert_files(self, top, expected):
        found = files(top)
        self.assertEqual(sorted(found), sorted(expected))
        self.assertEqual([name for name in found if found[name] != expected[name]], [])

    def shows(self, source, expected=TREE, flags=""):
        daemon = self.mount(source, flags)
        try:
            self.assert_files("mnt", expected)
        finally:
            self.unmount(daemon)

    def opens(self, source, expected=TREE, flags=""):
        """Through a mount, and through each command that reads."""
        self.shows(source, expected, flags)
        self.sh(
            f"""rm -rf out again; lz4sfs verify {flags} {source}; lz4sfs unpack {flags} {source} -o out
            lz4sfs pack --level fast --tar {flags} {source} -o - | lz4sfs unpack - -o again"""
        )
        self.assert_files("out", expected)
        self.assert_files("again", expected)
