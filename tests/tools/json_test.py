"""`lz4sfs json`, against Python's own parser."""

import json
import random
import shlex

from tests.support import SHARED, Case, need

KEYS = ["", "a/b", "m~n", "é", "😀", 'q"\\', "0", "long" * 30]


def generate(chance, depth):
    kind = chance.random()
    if depth == 0 or kind < 0.15:
        return chance.choice(
            [None, True, -1.5e-7, 10**30, '}],"', "x" * chance.choice([1, 3000]), float("inf"), [], {}]
        )
    children = [generate(chance, depth - 1) for _ in range(chance.choice([1, 3, 25]))]
    if kind < 0.55:
        return children
    return {chance.choice(KEYS + [f"k{chance.random()}"] * 8): child for child in children}


def some_path(chance, value):
    path = []
    while isinstance(value, (list, dict)) and value and chance.random() < 0.7:
        path.append(chance.choice(list(value) if isinstance(value, dict) else range(len(value))))
        value = value[path[-1]]
    return path


def at(value, path):
    return at(value[path[0]], path[1:]) if path else value


def without(value, paths):
    def kept(pairs):
        return [
            (key, without(child, [p[1:] for p in paths if p[:1] == [key]]))
            for key, child in pairs
            if [key] not in paths
        ]

    if isinstance(value, dict):
        return dict(kept(value.items()))
    return [child for _, child in kept(enumerate(value))] if isinstance(value, list) else value


def pointer(path):
    return shlex.quote("".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in path))


class Json(Case):
    def check_random_queries(self, chance, name, document):
        for _ in range(20):
            path = some_path(chance, document)
            value = at(document, path)
            excluded = [p for p in (some_path(chance, value) for _ in range(chance.randrange(4))) if p]
            command = f"lz4sfs json {name} {pointer(path)}" + "".join(
                f" --exclude {pointer(path + p)}" for p in excluded
            )
            if isinstance(value, list) and chance.random() < 0.5:
                begin, end = sorted(chance.randrange(len(value) + 3) for _ in range(2))
                command += f" --slice {begin}:{end}"
                excluded += [[index] for index in range(len(value)) if not begin <= index < end]
            self.assertEqual(json.loads(self.sh(command)), without(value, excluded), command)

    def test_random_queries_with_maps_from_tiny_to_large(self):
        chance = random.Random(5)
        for size in ["0.01%", "1%", "20%", "100%", "4K"]:
            document = [generate(chance, 3) for _ in range(8)]
            text = json.dumps(
                document, indent=chance.choice([None, 2]), ensure_ascii=chance.random() < 0.5, sort_keys=size == "20%"
            )
            self.write("a.json", text.replace("\n", "\r\n").encode(chance.choice(["utf-8", "utf-8-sig"])))
            self.write("b", "\n\n".join(json.dumps(record) for record in document).encode())
            self.sh(
                f"""lz4sfs pack --force --json-map --json-map-size {size} a.json
            lz4sfs pack --json-map --json-map-size {size} - <b >b.lz4s"""
            )
            self.check_random_queries(chance, "a.json.lz4s", document)
            self.check_random_queries(chance, "b.lz4s", document)

    def test_other_formats_get_a_map_in_the_cache_folder(self):
        self.write("a.json", json.dumps({"rows": list(range(100000))}).encode())
        self.sh("gzip -k a.json; zstd -q a.json")
        for count, name in enumerate(["a.json", "a.json.gz", "a.json.zst"], 1):
            self.assertEqual(self.sh(f"lz4sfs json {name} /rows/77777"), "77777\n")
            saved = self.sh("ls -i cache/lz4sfs/*/*.json*")
            self.assertEqual(self.sh(f"lz4sfs json {name} /rows --slice 99998:"), "[99998, 99999]\n")
            self.assertEqual((self.sh("ls -i cache/lz4sfs/*/*.json*"), len(saved.splitlines())), (saved, count))

    def test_values_keep_their_bytes_and_the_last_duplicate_wins(self):
        self.write("a", rb'{"n": 1.50E+2, "d": 1, "\u00e9": [ NaN ], "d": 2}')
        for query, expected in [
            ("/n", "1.50E+2"),
            ("/é", "[ NaN ]"),
            ("/d", "2"),
            ("--keys", "7\tn\n1\td\n7\té\n1\td"),
            ("'' --exclude /d --exclude /n", r'{ "\u00e9": [ NaN ]}'),
        ]:
            self.assertEqual(self.sh(f"lz4sfs json a {query}"), expected + "\n")

    def test_one_record_is_lines_only_by_name_or_flag(self):
        self.write("a.jsonl", b'{"a":1}\n')
        self.sh("cp a.jsonl b; gzip -k a.jsonl; lz4sfs pack --json-map a.jsonl -o c")
        for source in ["a.jsonl", "a.jsonl.gz", "b --lines", "c"]:
            self.assertEqual(self.sh(f"lz4sfs json {source} /0/a"), "1\n")
        self.assertEqual(self.sh("lz4sfs json b /a"), "1\n")

    def test_errors_name_the_step_or_the_byte(self):
        self.write("a", b'{"a":[1,2]}')
        self.write("bad", b'{"a":[1,2}')
        self.fails("lz4sfs json a /b/c", "there is no '/b'")
        self.fails("lz4sfs json a /a/2", "has 2 elements")
        self.fails("lz4sfs json a /a/01", "there is no '/a/01'")
        self.assertEqual(self.fails("lz4sfs json a '' --exclude /x", "there is no '/x'").stdout, b"")
        self.fails("lz4sfs json a a", "must start with '/'", 2)
        self.fails("lz4sfs json bad /a", "byte 9")
        self.fails("lz4sfs pack --json-map bad", "byte 9")

    def test_the_public_files(self):
        need(SHARED.exists(), "../shared")
        paths = sorted(SHARED.glob("json/*/*.json"))
        self.assertGreater(len(paths), 90)
        for path in paths:
            self.assertEqual(self.sh(f"lz4sfs json '{path}' ''").encode(), path.read_bytes().strip() + b"\n")
            value = json.loads(path.read_bytes())
            for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else []:
                if "\0" not in str(key):
                    self.assertEqual(json.loads(self.sh(f"lz4sfs json '{path}' {pointer([key])}")), value[key])

    def test_a_byte_order_mark_between_records_is_named(self):
        self.write("joined.jsonl", b'\xef\xbb\xbf{"id": 1}\r\n' * 2)
        self.fails("lz4sfs json joined.jsonl /1", "byte 14: a byte-order mark")
