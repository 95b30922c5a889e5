"""A folder changes at random while readers hold files open. After each step the mount must match."""

import bz2
import errno
import gzip
import lzma
import os
import random
from pathlib import Path

from tests.support import Case, records

STEPS = int(os.environ.get("LZ4SFS_STEPS", 150))
SEED = int(os.environ.get("LZ4SFS_SEED", 1))
CODECS = {".gz": gzip, ".bz2": bz2, ".xz": lzma}


def encoded(path, content):
    return CODECS[path.suffix].compress(content) if path.suffix in CODECS else content


def decoded(path, stored):
    return CODECS[path.suffix].decompress(stored) if path.suffix in CODECS else stored


def shown(path):
    return Path("mnt", *(path.with_suffix("") if path.suffix in CODECS else path).parts[1:])


def read_all(fd):
    return b"".join(iter(lambda: os.read(fd, 1 << 16), b"")) if os.lseek(fd, 0, os.SEEK_SET) == 0 else b""


class Model(Case):
    def new_path(self, suffix):
        self.count += 1
        return self.chance.choice(sorted(Path("data").glob("*/"))) / f"f{self.count}.log{suffix}"

    def text(self):
        return records(self.chance.choice([0, 1, 300, 4096, 20000]), self.chance.random())

    def change(self):
        files = sorted(path for path in Path("data").glob("*/*") if not path.is_symlink())
        steps = "append append truncate rename move replace compress link symlink delete open open close".split()
        step = self.chance.choice(steps) if len(files) > 5 else "create"
        path = self.chance.choice(files) if files else None
        suffix = path.suffix if path and path.suffix in CODECS else ""
        if step == "create":
            path = self.new_path(self.chance.choice(["", *CODECS]))
            path.write_bytes(encoded(path, self.text()))
        elif step == "append":
            with open(path, "ab") as file:
                file.write(encoded(path, self.text()))
        elif step == "truncate":
            # In a compressed file that is a rewrite, which ends its readers.
            self.rewritten |= {path.stat().st_ino} if suffix else set()
            content = decoded(path, path.read_bytes())
            path.write_bytes(encoded(path, content[: self.chance.randrange(len(content) + 1)]))
        elif step == "rename":
            path.rename(self.new_path(suffix))
        elif step == "move":
            path.parent.rename(f"data/d{self.count}-{self.chance.getrandbits(30)}")
        elif step == "replace":
            Path("new").write_bytes(encoded(path, self.text()))
            os.rename("new", path)
        elif step == "compress" and not suffix:
            packed = path.with_name(path.name + self.chance.choice(list(CODECS)))
            packed.write_bytes(encoded(packed, path.read_bytes()))
            path.unlink()
        elif step == "link":
            os.link(path, self.new_path(suffix))
        elif step == "symlink":
            link = self.new_path(suffix)
            link.symlink_to(os.path.relpath(path, link.parent))
        elif step == "delete":
            path.unlink()
        elif step == "open":
            self.readers.append((path, os.open(path, os.O_RDONLY), os.open(shown(path), os.O_RDONLY), []))
        elif step == "close" and self.readers:
            for fd in self.readers.pop(0)[1:3]:
                os.close(fd)
        return step

    def compare(self):
        # A link to nothing keeps its full name.
        paths = {
            shown(path) if path.exists() else Path("mnt", *path.parts[1:]): path for path in Path("data").glob("*/*")
        }
        self.assertEqual(sorted(Path("mnt").glob("*/*")), sorted(paths))
        for name, path in paths.items():
            if path.exists():
                content = decoded(path, path.read_bytes())
                self.assertEqual((name.stat().st_size, name.read_bytes()), (len(content), content), name)
        for path, real, mounted, earlier in self.readers:
            earlier.append(decoded(path, read_all(real)))
            rewritten = os.fstat(real).st_ino in self.rewritten
            try:
                seen = os.fstat(mounted).st_size, read_all(mounted)
            except OSError as error:
                self.assertEqual((error.errno, rewritten), (errno.ESTALE, True), path)
            else:
                self.assertIn(seen, [(len(each), each) for each in (earlier if rewritten else earlier[-1:])], path)

    def test_the_mount_is_the_folder_decoded(self):
        self.chance, self.count, self.readers, self.rewritten = random.Random(SEED), 0, [], set()
        self.sh("mkdir -p data/{a,b,c}")
        self.mount("data")
        for number in range(STEPS):
            step = self.change()
            with self.subTest(f"step {number}: {step}"):
                self.compare()
        for reader in self.readers:
            os.close(reader[1])
            os.close(reader[2])
