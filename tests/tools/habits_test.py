"""The command line, as people who know tar, unzip and jq type it."""

import gzip
import json
import os
import re
import zipfile

from tests.support import MIB, NOBODY, Case, need_root, noise, records, snapshot


def modes(folder):
    return {os.fsdecode(name): entry["mode"] & 0o7777 for name, entry in snapshot(folder, "mode").items()}


class Habits(Case):
    def test_recompress_of_a_folder_packs_what_its_mount_shows(self):
        for n, name in enumerate(["a.json", "sub/b.csv", "both", "inner/c", "inner/deep/d", "plain"]):
            self.write(f"data/{name}", records(300_000 * n, n))
        self.sh(
            """cd data; gzip a.json; xz -1 sub/b.csv; gzip -k both; ln inner/c inner/hard; tar -czf t.tgz inner
            zip -qr z.zip inner; lz4sfs pack inner; rm -r inner; ln plain twin; ln sub/b.csv.xz twin.xz
            ln -s sub/b.csv.xz link.xz; ln -s ../outside away; mkfifo pipe; truncate -s 9M sparse; echo x >>sparse
            setfattr -n user.a -v b plain a.json.gz; echo no >fake.gz; chmod 640 z.zip"""
        )
        self.sh("lz4sfs pack data --recompress")
        self.mount("data")
        self.mount("data.lz4s", at="image")
        fields = "mode owner time xattrs holes"
        self.assertEqual(snapshot("image", fields), snapshot("mnt", fields))
        self.assertLessEqual({"a.json", "t", "z", "inner", "both.gz", "fake.gz"}, set(os.listdir("image")))
        self.assertTrue(os.path.samefile("image/t/inner/c", "image/t/inner/hard"))

    def test_recompress_of_a_folder_excludes_a_member_below_the_stored_name_of_its_archive(self):
        self.sh("mkdir -p f t/d; touch t/d/secret t/d/kept; tar -C t -czf f/t.tgz d")
        self.sh("lz4sfs pack f --recompress --exclude t.tgz/d/secret; lz4sfs unpack f.lz4s -o out")
        self.assertEqual(self.sh("ls out/t/d"), "kept\n")

    def test_recompress_of_a_folder_excludes_by_either_name(self):
        self.sh("mkdir -p f/sub; cd f; echo x | tee a b sub/c d >e; gzip a b sub/c; zip -qm z.zip d")
        self.sh("lz4sfs pack f --recompress --exclude a.gz --exclude b --exclude '/sub/*.gz' --exclude '*.zip' 2>said")
        self.assertEqual((self.sh("lz4sfs unpack f.lz4s -o o; find o -type f"), self.sh("cat said")), ("o/e\n", ""))

    def test_recompress_of_a_folder_names_a_damaged_file_and_never_packs_its_own_output(self):
        self.write("data/a.gz", gzip.compress(noise(MIB)))
        self.sh("lz4sfs pack data --recompress -o data/all.lz4s")
        self.assertEqual(self.sh("lz4sfs ls data/all.lz4s").split(), ["a"])
        self.fails("lz4sfs pack data --recompress -o data/all.lz4s --force", "the earlier output", 2)
        self.flip("data/a.gz")
        self.fails("lz4sfs pack data --recompress", "'a'")
        self.assertFalse(os.path.exists("data.lz4s"))

    def test_unpack_restores_only_the_named_members(self):
        for n, name in enumerate(["a", "ab", "docs/x", "docs/deep/y", "src/b", "src/c"]):
            self.write(f"t/{name}", records(999, n))
        self.sh("ln t/ab t/docs/hard; ln -s src t/link; chmod 750 t/src; lz4sfs pack t; tar -C t -czf t.tgz .")
        wanted = ". a docs docs/x docs/hard docs/deep docs/deep/y src src/b link".encode().split()
        for source in ["t.lz4s", "t.tgz"]:
            self.sh(f"rm -rf out; lz4sfs unpack {source} ./a docs/deep docs/ /src/b link a -o out")
            self.assertEqual(snapshot("out", "mode"), {k: v for k, v in snapshot("t", "mode").items() if k in wanted})
            self.sh(f"lz4sfs unpack {source} src/c -o out --force; cmp out/src/b t/src/b; cmp out/src/c t/src/c")
            for path in ["none", "link/b", "a/b", "../t", "''"]:
                self.fails(f"lz4sfs unpack {source} a {path} -o other", "there is no '" + path.strip("'"))
        self.fails("lz4sfs pack t/a; lz4sfs unpack t/a.lz4s other", "-o names the output", 2)
        self.assertFalse(os.path.exists("other"))

    def test_members_without_modes_get_what_unzip_gives(self):
        with zipfile.ZipFile("a.zip", "w") as archive:
            for name, attributes in {"docs/": 0x10, "docs/a": 0x20, "docs/locked": 0x21, "implied/b": 0}.items():
                member = zipfile.ZipInfo(name)
                member.create_system = 0
                archive.writestr(member, b"")
                member.external_attr = attributes
        for umask in ["022", "077", "002"]:
            self.sh(f"umask {umask}; lz4sfs unpack a.zip -o {umask}; unzip -q a.zip -d {umask}.unzip")
            self.assertEqual(modes(umask), modes(f"{umask}.unzip"))
        self.sh("umask 077; lz4sfs pack --tar a.zip -o a.lz4s; lz4sfs unpack a.lz4s")
        self.mount("a.zip")
        self.assertEqual([modes("mnt"), modes("a")], [modes("022")] * 2)

    def test_verify_names_each_bad_file_of_a_folder(self):
        packed = gzip.compress(noise(300_000))
        for name in ["good.gz", "sub/blob", "logs.gz.01", "logs.gz.02"]:
            self.write(f"data/{name}", packed)
        self.sh(
            """cd data; echo x | tee README good.gz.sha256 >n; split -db 99999 good.gz split.gz.; mkfifo pipe.gz
            zip -q0 -s 64k pieces.zip good.gz; ln -s sub/blob link.gz; ln -s . circle; ln -s none dangling
            printf '\\37\\213 by chance' >random.bin"""
        )
        self.assertEqual(
            sorted(self.sh("lz4sfs verify data").splitlines()),
            [
                f"data/{name}: OK"
                for name in "good.gz link.gz logs.gz.01 logs.gz.02 pieces.zip split.gz.00 sub/blob".split()
            ],
        )
        self.sh("cd data; rm split.gz.02; truncate -s -9 sub/blob; echo '<html>' | tee page.zip >orphan.7z.002")
        self.flip("data/pieces.z02")
        done = self.fails("lz4sfs verify --json data", "")
        bad = [each["file"][5:] for each in map(json.loads, done.stdout.splitlines()) if not each["ok"]]
        self.assertEqual(bad, "link.gz orphan.7z.002 page.zip pieces.zip split.gz.00 sub/blob".split())

    def test_verify_does_not_pass_what_it_cannot_see(self):
        need_root()
        self.sh("mkdir -p data/shut; chmod 744 data/shut; echo x | gzip >data/z.gz")
        self.assertIn(b"z.gz: OK", self.fails(f"{NOBODY} lz4sfs verify data", "'data/shut': Permission").stdout)
        self.fails("lz4sfs verify data/shut", "no compressed file", 0)

    def test_index_goes_on_past_a_folder_that_it_cannot_list(self):
        need_root()
        self.sh("mkdir -p data/shut; mkdir -m 777 open; chmod 700 data/shut; echo x | gzip >data/z.gz")
        done = self.fails(f"{NOBODY} lz4sfs index data --cache-dir open/cache", "'data/shut': Permission")
        self.assertEqual(done.stdout, b"data/z.gz: indexed\n")

    def test_json_raw_prints_what_jq_does(self):
        self.write("a.json", json.dumps({"s": 'a "b"\\\n\té😀\0' * 20000, "e": "", "n": 1.5, "l": []}).encode())
        for key in "senl":
            self.assertEqual(self.sh(f"lz4sfs json --raw a.json /{key}"), self.sh(f"jq -r .{key} a.json"))

    def test_a_cut_record_is_named_by_its_line_and_salvage_serves_those_before(self):
        whole = b'{"n": 1, "text": "all is well"}\r\n' * 136
        for rest in [b'{"n": 1, "te', b'{"n": 1,\n', b'{"n":\n' + whole, b'{"n": "a\n' + whole]:
            self.write("a.jsonl", whole + rest)
            self.assertIn(b"--salvage", self.fails("lz4sfs json a.jsonl /0", "line 137").stderr)
            self.fails("lz4sfs pack --json-map a.jsonl", "line 137")
            self.assertEqual(len(json.loads(self.fails("lz4sfs json --salvage a.jsonl", "line 137", 0).stdout)), 136)

    def test_json_says_so_when_it_is_given_an_archive(self):
        self.fails("echo {} >a.json; tar -czf t.tgz a.json; lz4sfs json t.tgz", "an archive, not a JSON document")

    def test_a_tilde_in_an_option_is_the_home_folder(self):
        self.env["HOME"] = str(self.top / "home")
        self.write("home/a.gz", gzip.compress(records(MIB)))
        self.sh("lz4sfs index -q --cache-dir=~/x home; lz4sfs unpack home/a.gz --output=~/b; touch '~odd'")
        self.sh("lz4sfs pack '~odd' -o '~odd.lz4s'; ls home/x home/b '~odd.lz4s'")
        self.mount("home", "-o cache_dir=~/y,cache_size=1.5G")
        self.sh("cat mnt/a >/dev/null; ls home/y; test ! -e '~'")
        self.assertEqual(self.stats()["cache_size"], 1536 * MIB)

    def test_sizes_take_fractions_of_units(self):
        self.write("a", noise(3 * MIB))
        self.sh("lz4sfs pack a")
        for size, count in [("1.5K", 1536), (".25MiB", MIB // 4), ("0.001k", 1), ("2.0M", 2 * MIB)]:
            self.assertEqual(self.sh(f"lz4sfs cat a.lz4s --length {size} | wc -c"), f"{count}\n")
        for size in ["1.5", "1.K", ".K", "1.2.3K", "1,5K", "1.5B"]:
            self.fails(f"lz4sfs cat a.lz4s --length {size}", "is not a size", 2)

    def test_tiny_files_that_grow_get_advice(self):
        for n in range(5):
            self.write(f"r/{n}", records(100, n))
        self.write("big", records(MIB))
        self.fails("lz4sfs pack r/*", "one image", 0)
        for inputs in ["r", "r/0", "big r/0"]:
            self.assertEqual(self.sh(f"lz4sfs pack --force {inputs} 2>&1"), "")

    def test_help_has_a_commands_own_options_first_and_an_example_last(self):
        top = self.sh("lz4sfs --help")
        for command in re.findall(r"^  ([a-z]+)  ", top, re.M) + [""]:
            self.assertRegex(self.sh(f"lz4sfs {command} --help").strip().splitlines()[-1], "lz4sfs ")
        text = self.sh("lz4sfs pack --help")
        places = [text.index(each) for each in ["--level", "Images:", "--exclude", "Reading:", "--ca-file", "--log-"]]
        self.assertEqual(places, sorted(places))
