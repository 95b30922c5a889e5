"""mount --json-tree, against Python's own parser."""

import errno
import gzip
import json
import os
import random
from pathlib import Path

from tests.support import MIB, NOBODY, SANITIZED, Case, need_root
from tests.tools.json_test import generate

API = {"paths": {"/users": {"get": {"summary": 'Lists "users"\n', "limit": 1.5, "tags": ["a", None]}}}, "": {}}


def name_of(key, index):
    if key in ("", ".", ".."):
        return "~" + key
    name = key.replace("~", "~0").replace("/", "~1")
    return f"~#{index}" if "\0" in name or len(name.encode()) > 255 else name


def expected(value):
    if isinstance(value, dict):
        return {name_of(key, index): expected(child) for index, (key, child) in enumerate(value.items())}
    if isinstance(value, list):
        return {str(index): expected(child) for index, child in enumerate(value)}
    return (value if isinstance(value, str) else json.dumps(value)).encode()


def shown(path):
    if not os.path.isdir(path):
        content = Path(path).read_bytes()
        assert len(content) == os.path.getsize(path)
        return content
    names = os.listdir(path)
    assert len(set(names)) == len(names)
    return {name: shown(f"{path}/{name}") for name in names}


class JsonTree(Case):
    def dump(self, name, value, **options):
        self.write(name, json.dumps(value, **options).encode())

    def test_a_document_shows_what_python_parses(self):
        for seed in range(6):
            value = {"top": generate(random.Random(seed), 3), "more": generate(random.Random(-seed), 3)}
            self.dump("a.json", value, indent=[None, 1][seed % 2], ensure_ascii=seed % 3 == 0)
            self.sh(f"lz4sfs pack a.json --force --json-map --json-map-size {[1, 30][seed % 2]}%")
            daemon = self.mount("a.json.lz4s", "--json-tree")
            self.assertEqual(shown("mnt"), {"a": expected(value)})
            self.unmount(daemon)

    def test_keys_that_cannot_be_names_get_others_and_the_last_of_equal_keys_counts(self):
        keys = ["", ".", "..", "...", "~", "~.", "~#0", "a/b", "nul\0", "x" * 255, "y" * 256, "/" * 128, "new\nline"]
        value = {key: index for index, key in enumerate(keys)}
        self.write("a.json", json.dumps(value).encode()[:-1] + b', "twice": {"a": 1}, "b": 2, "twice": "last"}')
        self.mount("a.json", "--json-tree")
        self.assertEqual(Path("mnt/a/twice").read_text(), "last")
        self.assertEqual(shown("mnt/a"), expected({**value, "b": 2, "twice": "last"}))
        for name in ["~#1", "~#08", "~#99", "~2", "a~", "y" * 256, "twice/a"]:
            self.assertFalse(os.path.exists(f"mnt/a/{name}"), name)

    def test_strings_read_at_any_offset(self):
        chance = random.Random(1)
        text = "".join(chance.choices(["word ", "\n", '"', "\\", "é", "€", "😀", "\0"], k=300_000))
        self.write("a.json", json.dumps([text, "x" * MIB]).encode()[:-1] + rb', "\ud800 \udc00\ud83d\ude00\/"]')
        self.mount("a.json", "--json-tree")
        file = os.open("mnt/a/0", os.O_RDONLY | os.O_DIRECT)
        self.addCleanup(os.close, file)
        for offset in [chance.randrange(len(text.encode()) + 9) for _ in range(100)]:
            self.assertEqual(os.pread(file, 70000, offset), text.encode()[offset : offset + 70000])
        self.assertEqual(shown("mnt/a"), expected([text, "x" * MIB, "\ufffd \ufffd😀/"]))
        for name in ["00", "+1", "3", "-1"]:
            self.assertFalse(os.path.exists(f"mnt/a/{name}"))

    def test_a_folder_shows_its_documents_and_leaves_the_rest(self):
        text = json.dumps(API).encode()
        for name in ["plain.json", "both.json", "mapped", "taken.json", "inner/api.json"]:
            self.write(f"data/{name}", text)
        for name, content in [("zipped.json", text), ("bad.json", b"{,}"), ("rows.jsonl", b'{"a":1}\n'), ("x", b"[]")]:
            self.write(f"data/{name}.gz", gzip.compress(content))
        others = {"word.json": b'"one"', "notes.json": b"// no\n{}", "empty.json": b"", "taken": b"x"}
        for name, content in others.items():
            self.write(f"data/{name}", content)
        self.sh("cd data; lz4sfs pack both.json inner; lz4sfs pack --json-map --rm mapped; rm -r inner")
        self.mount("data", "-o json_tree")
        tree = expected(API)
        self.assertEqual(
            shown("mnt"),
            {
                **others,
                **dict.fromkeys(["plain", "both", "mapped", "zipped"], tree),
                **{"both.json": text, "taken.json": text, "bad.json": b"{,}", "x": b"[]"},
                "rows": {"0": {"a": b"1"}},
                "inner": {"api": tree},
            },
        )
        self.assertRegex(self.log(), "'notes.json' is shown as a file: invalid JSON at byte 0")
        self.dump("data/plain.json", {"new": 1})
        self.eventually(lambda: os.path.exists("mnt/plain/new"))

    def test_the_members_of_archives_are_documents_too(self):
        self.dump("t/sub/api.json", API)
        self.write("t/other.gz", other := gzip.compress(b"x"))
        self.sh("ln -s sub/api.json t/link; lz4sfs pack t; tar -C t -czf t.tgz .; cd t; zip -qry ../t.zip .")
        for sources, flags, rest in [
            ("t.lz4s", "", {"other.gz": other}),
            ("t.tgz", "--nested", {"other": b"x"}),
            ("t.zip t.lz4s", "", {"other.gz": other}),
        ]:
            daemon = self.mount(sources, f"--json-tree {flags}")
            self.assertEqual(shown("mnt"), {"sub": {"api": expected(API)}, "link": expected(API), **rest})
            self.assertEqual((os.readlink("mnt/link"), os.lstat("mnt/link").st_size), ("sub/api", 7))
            self.unmount(daemon)

    def test_a_document_with_a_late_fault_is_refused_by_its_line(self):
        text = self.write("data/cut.jsonl", b'{"n": "text"}\n' * 9000 + b'{"n": "te')
        self.will_mount()
        self.fails("lz4sfs mount --json-tree data/cut.jsonl mnt", "line 9001")
        daemon = self.mount("data/cut.jsonl", "--json-tree --salvage")
        self.assertEqual(len(os.listdir("mnt/cut")), 9000)
        self.unmount(daemon)
        self.mount("data", "--json-tree")
        self.assert_errno(errno.EIO, lambda: os.listdir("mnt/cut"))
        self.eventually(lambda: self.attempt("ls mnt/cut").returncode != 0 and os.path.exists("mnt/cut.jsonl"))
        self.assertEqual(shown("mnt"), {"cut.jsonl": text})

    def test_one_value_of_a_large_document_decodes_little_and_outlives_a_takeover(self):
        """Past 128 MiB, its nodes do not fit beside those of the folder."""
        with open("big.json", "w") as out:
            out.write('{"filler": [' + ",".join([json.dumps("x" * MIB)] * 140) + "], " + json.dumps(API)[1:])
        self.sh("mkdir data; lz4sfs pack big.json --json-map --level fast -o data/big.json.lz4s")
        self.mount("data", "--json-tree --supervise")
        get = os.open("mnt/big/paths/~1users/get", os.O_RDONLY)
        self.addCleanup(os.close, get)
        self.assertEqual(Path("mnt/big/paths/~1users/get/summary").read_text(), 'Lists "users"\n')
        self.assertLess(self.stats()["decoded_bytes"], MIB)
        os.kill(self.stats()["pid"], 9)
        self.assertEqual(shown(f"/proc/self/fd/{get}"), expected(API["paths"]["/users"]["get"]))

    def test_listing_a_large_array_or_object_keeps_no_table_in_memory(self):
        count = 100_000 if SANITIZED else 1_000_000
        keys = [f"{n * 7919 % count:x}" for n in range(count)]
        members = ",".join(f'"{key}":{n}' for n, key in enumerate(keys + keys[5:8]))
        self.write("a.json", f'{{"list": {list(range(count))}, "map": {{{members}}}}}'.encode())
        self.sh("lz4sfs pack a.json --json-map --level fast")
        daemon = self.mount("a.json.lz4s", "--json-tree --cache-size 4M")
        self.assertEqual(os.listdir("mnt/a/list"), list(map(str, range(count))))
        self.assertEqual(os.listdir("mnt/a/map"), keys[:5] + keys[8:] + keys[5:8])
        # So many lookups push the first nodes out of memory, and those are then found by their numbers.
        files = [open(f"mnt/a/map/{keys[n]}") for n in (4, 6)]
        self.assertEqual([os.path.getsize(f"mnt/a/list/{n}") for n in range(10000, 15000)], [5] * 5000)
        self.assertEqual([file.read() for file in files], ["4", str(count + 1)])
        [file.close() for file in files]
        peak = int(Path(f"/proc/{daemon.pid}/status").read_text().split("VmHWM:")[1].split()[0]) << 10
        self.assertTrue(SANITIZED or peak < 48 * MIB, peak)

    def test_only_those_who_may_read_a_document_may_enter_it(self):
        need_root()
        for name in ["open", "shut", "listed"]:
            self.dump(f"data/{name}.json", {"a": 1})
        self.sh("chmod 600 data/shut.json; setfacl -m u:65534:- data/listed.json")
        for source in ["data", "data/open.json data/shut.json data/listed.json"]:
            daemon = self.mount(source, "--json-tree -o allow_other")
            self.assertEqual(self.sh(f"cat mnt/shut/a mnt/listed/a; {NOBODY} cat mnt/open/a"), "111")
            for name in ["shut", "listed"]:
                self.fails(f"{NOBODY} cat mnt/{name}/a", "Permission denied")
            self.unmount(daemon)
