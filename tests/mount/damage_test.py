"""Every format, damaged, cut and extended at random, gives the right bytes or an error."""

import os
import random
from pathlib import Path

from tests.support import Case, noise, records

ROUNDS = int(os.environ.get("LZ4SFS_ROUNDS", 2))
SEED = int(os.environ.get("LZ4SFS_SEED", 1))

# How each is made of `a.json`, or of the folder `t` that holds it and `b`.
CHECKED_FILES = {
    "v2.json.lz4s": "lz4sfs pack t/a.json -o -",
    "ours.json.lz4": "lz4sfs pack --format lz4 t/a.json -o -",
    "linked.json.lz4": "lz4 -BD -B4 <t/a.json",
    "piped.json.zst": "cat t/a.json | zstd",
    "sized.json.zst": "zstd -c t/a.json",
    "blocks.json.xz": "xz --block-size=30000 <t/a.json",
    "a.json.lz": "lzip <t/a.json",
    "a.json.gz": "gzip <t/a.json",
    "b.json.bz2": "bzip2 <t/a.json",
}
CHECKED_TREES = {
    "image.lz4s": "lz4sfs pack t -o -",
    "tar.tgz": "tar -C t -cz a.json b",
    "tar2.txz": "tar -C t -cJ a.json b",
    "zip.zip": "cd t; zip -q ../made.zip a.json b; cat ../made.zip",
    "seven.7z": "cd t; 7z a -ms=off ../made.7z a.json b >/dev/null; cat ../made.7z",
}
# These have no checksums. A cut must still be found, but for the two that cannot tell one.
UNCHECKED = {
    "v1.json.lz4s": "lz4sfs pack --format lz4s1 t/a.json -o -",
    "c.json.lzma": "xz --format=lzma <t/a.json",
    "legacy.json.lz4": "lz4 -l <t/a.json",
    "d.json.Z": "compress <t/a.json",
    "plain.tar": "tar -C t -c a.json b",
}


def changes(chance, sound):
    at = chance.choice([chance.randrange(len(sound)), len(sound) - 1 - chance.randrange(60), chance.randrange(8, 60)])
    yield "flipped", sound[:at] + bytes([sound[at] ^ 1 << chance.randrange(8)]) + sound[at + 1 :]
    yield "zeroed", sound[:at] + bytes(len(sound[at : at + 600])) + sound[at + 600 :]
    yield "cut", sound[:at]
    yield "extended", sound + chance.choice([bytes(700), b"text\n", noise(300, at), sound[: min(at, len(sound) // 2)]])


class Damage(Case):
    def setUp(self):
        super().setUp()
        self.files = {
            "a.json": self.write("t/a.json", b"[" + records(90000).rpartition(b"\n")[0].replace(b"\n", b",") + b"]")
        }
        self.files["b"] = self.write("t/b", noise(3000))

    def results(self, path, tree):
        """What each command that succeeds gives, beside what it should."""
        text, member = self.files["a.json"], "a.json" if tree else ""
        commands = {
            f"lz4sfs cat {path} {member}": text,
            f"lz4sfs cat {path} {member} --offset 40000 --length 9000": text[40000:49000],
            f"lz4sfs verify -q {path} && lz4sfs cat {path} {member}": text,
            f"lz4sfs index -q {path} && lz4sfs info {path} >/dev/null": b"",
            f"rm -rf out; lz4sfs unpack {path} -o out; cat out{'/*' * tree}": text + self.files["b"] * tree,
            f"lz4sfs pack {'--tar' if tree else '--recompress'} --level fast {path} -o - | lz4sfs cat - {member}": text,
            f"lz4sfs ls {path}" if tree else f"lz4sfs json {path} ''": b"a.json\nb\n" if tree else text + b"\n",
        }
        for command, expected in commands.items():
            done = self.attempt(command)
            self.assertIn(done.returncode, [0, 1], command)
            if done.returncode == 0:
                yield command, done.stdout, expected
        for shown in Path("mnt", path.parent.name).iterdir():
            try:
                if shown.name != path.name:
                    got = (
                        {each.name: each.read_bytes() for each in shown.iterdir()}
                        if shown.is_dir()
                        else shown.read_bytes()
                    )
                    yield "the mount", got, self.files if tree else text
            except OSError:
                pass

    def test_the_result_is_the_right_bytes_or_an_error(self):
        chance, right = random.Random(SEED), 0
        os.mkdir("data")
        self.mount("data")
        for name, make in {**CHECKED_FILES, **CHECKED_TREES, **UNCHECKED}.items():
            self.sh(f"({make}) >sound")
            sound, tree = Path("sound").read_bytes(), name in CHECKED_TREES or name == "plain.tar"
            cases = [("sound", sound)] + [case for _ in range(ROUNDS) for case in changes(chance, sound)]
            for number, (change, content) in enumerate(cases):
                path = Path(f"data/{name}-{number}/{name}")
                self.write(path, content)
                blind = name in UNCHECKED and change != "sound" and (change != "cut" or name.endswith((".Z", ".tar")))
                results = list(self.results(path, tree))
                self.assertTrue(change != "sound" or len(results) >= 7, name)
                for command, got, expected in results:
                    self.assertTrue(blind or got == expected, f"{command}: {name} {change}, case {number}")
                    right += got == expected
        self.assertGreater(right, 200)
