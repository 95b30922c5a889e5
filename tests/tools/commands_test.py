"""The commands on single files, as a user types them."""

import json
import os
import pty
import subprocess

from tests.support import MIB, Case, noise, records


class Files(Case):
    def setUp(self):
        super().setUp()
        self.text = self.write("a.json", records(3 * MIB))

    def test_pack_and_unpack_keep_the_input_its_mode_and_its_time(self):
        self.sh(
            """chmod 640 a.json; touch -d '2001-02-03 04:05:06.789' a.json
            lz4sfs pack a.json; mv a.json original; lz4sfs unpack a.json.lz4s; cmp a.json original"""
        )
        self.assertEqual(len(set(self.sh("stat -c '%a %y' a.json a.json.lz4s original").splitlines())), 1)

    def test_nothing_is_overwritten_without_force(self):
        self.write("a.json.lz4s", b"precious")
        self.fails("lz4sfs pack a.json", "--force")
        self.assertEqual(self.sh("cat a.json.lz4s"), "precious")
        self.sh("lz4sfs pack --force a.json")
        self.fails("lz4sfs unpack a.json.lz4s", "--force")
        self.fails("lz4sfs pack a.json -o a.json --force", "the input itself", 2)
        self.fails("lz4sfs unpack a.json.lz4s -o a.json.lz4s --force", "the input itself", 2)
        self.fails("mkdir t; touch t/f; lz4sfs pack t; lz4sfs unpack t.lz4s", "cannot write 't': it exists")

    def test_pack_refuses_a_digest_that_it_would_not_check(self):
        self.fails(f"lz4sfs pack a.json --digest sha256:{'0' * 64}", "--digest", 2)

    def test_pipes_give_the_same_bytes_as_files(self):
        for name in ["lz4s", "lz4s1", "lz4", "xz"]:
            self.sh(
                f"""lz4sfs pack --level fast --format {name} a.json -o {name}
                cat a.json | lz4sfs pack --level fast --format {name} --threads 1 - | cmp - {name}
                cat {name} | lz4sfs cat - | cmp - a.json"""
            )

    def test_stock_tools_read_what_we_write(self):
        self.sh(
            """for level in fast default
            do lz4sfs pack --format lz4 --level $level a.json -o - | lz4 -d | cmp - a.json; done
            for filter in x86 arm64 delta:4; do
              lz4sfs pack --format xz --level fast --filter $filter a.json -o - | xz -d | cmp - a.json
            done"""
        )

    def test_cat_cuts_a_range_at_the_end(self):
        self.sh("lz4sfs pack a.json; gzip -k a.json")
        for name in ["a.json.lz4s", "a.json.gz"]:
            self.assertEqual(self.sh(f"lz4sfs cat {name} --offset 1M --length 5").encode(), self.text[MIB : MIB + 5])
            self.assertEqual(self.sh(f"lz4sfs cat {name} --offset {3 * MIB - 2} --length 1G").encode(), self.text[-2:])
            self.assertEqual(self.sh(f"lz4sfs cat {name} --offset 1G"), "")

    def test_a_compressed_input_says_how_to_convert_it(self):
        self.sh("gzip a.json")
        self.fails("lz4sfs pack a.json.gz", "--recompress")
        self.fails("lz4sfs pack - <a.json.gz", "--recompress")
        self.assertEqual(self.sh("lz4sfs pack --recompress a.json.gz; lz4sfs cat a.json.lz4s").encode(), self.text)
        self.sh("lz4sfs pack --raw a.json.gz; lz4sfs cat a.json.gz.lz4s | cmp - a.json.gz")

    def test_rm_removes_the_input_only_after_success(self):
        self.fails("lz4sfs pack --rm a.json -o missing/out", "No such file")
        self.fails("lz4sfs pack --rm a.json -o /dev/null", "--rm needs", 2)
        self.assertEqual(self.sh("lz4sfs pack --rm a.json; lz4sfs cat a.json.lz4s").encode(), self.text)
        self.assertFalse(os.path.exists("a.json"))

    def test_one_bad_input_does_not_stop_the_others(self):
        self.write("[a,b]", b"text")
        self.fails("lz4sfs pack missing '[a,b]'", "cannot pack 'missing': No such file")
        self.assertEqual(self.sh("lz4sfs cat '[a,b].lz4s'"), "text")

    def test_a_trained_dictionary_serves_every_format_that_takes_one(self):
        for number in range(50):
            self.write(f"samples/{number}", records(2000, number))
        self.sh("lz4sfs train samples -o dict")
        for name in ["lz4s", "lz4s1", "lz4"]:
            self.sh(
                f"""lz4sfs pack --format {name} --dict dict samples/7 -o {name}
                lz4sfs cat --dict dict {name} | cmp - samples/7"""
            )
            self.fails(f"lz4sfs cat {name}", "--dict")
        self.assertIn(self.sh("sha256sum dict")[:64], self.sh("lz4sfs info lz4s"))
        self.fails("lz4sfs cat lz4s --dict <(head -c 17M /dev/zero)", "limit")

    def test_info_and_verify_speak_json(self):
        self.sh("lz4sfs pack a.json; xz -0 -T1 -k a.json")
        info = json.loads(self.sh("lz4sfs info --json a.json.lz4s"))
        self.assertEqual((info["size"], info["stored_size"]), (3 * MIB, os.path.getsize("a.json.lz4s")))
        self.assertTrue(json.loads(self.sh(f"lz4sfs verify --json --digest {info['digest']} a.json.lz4s"))["ok"])
        self.assertRegex(self.sh("lz4sfs info a.json.xz"), "shadow(.|\n)*--recompress")
        self.flip("a.json.lz4s")
        self.assertFalse(
            json.loads(self.fails("lz4sfs verify --json a.json.lz4s", "a.json.lz4s': damaged").stdout)["ok"]
        )

    def test_bad_input_names_the_file_and_the_cause(self):
        self.write("noise.lz4s", noise(1000))
        self.sh(
            "lz4sfs pack a.json; head -c 9999 a.json.lz4s >half.lz4s; : >empty.gz; (lz4 <a.json; echo more) >more.lz4"
        )
        for command in ["cat", "info", "verify", "unpack", "ls", "index"]:
            self.fails(f"lz4sfs {command} noise.lz4s", "'noise.lz4s': unknown format")
            self.fails(f"lz4sfs {command} half.lz4s", "'half.lz4s': truncated")
            self.fails(f"lz4sfs {command} empty.gz", "'empty.gz': truncated")
        self.fails("lz4sfs verify more.lz4", "5 unrelated bytes")

    def test_a_stream_that_wants_too_much_memory_is_refused(self):
        self.write("big.lzma", b"\x5d\x00\x00\x00\xc0" + b"\xff" * 8 + bytes(20))
        self.write("big.zst", b"\x28\xb5\x2f\xfd\x00\xb0\x01\x00\x00")
        for name in ["big.lzma", "big.zst"]:
            self.fails(f"lz4sfs cat {name}", "limit")
        self.sh("cat a.json | zstd -q --long=31 | lz4sfs cat - | cmp - a.json")

    def test_wrong_usage_is_status_2(self):
        for words in [
            "",
            "frobnicate",
            "pack",
            "pack a.json --level 9",
            "cat a --offset x",
            "mount a b -o cach_size=1G",
        ]:
            self.fails(f"lz4sfs {words}", "lz4sfs: ", 2)
        self.fails("lz4sfs mount a b -o cach_size=1G", "'cach_size'", 2)

    def test_names_stay_text_in_messages(self):
        self.fails(r"lz4sfs cat $'a\e[31m\nb'", r"a\x1b[31m\x0ab")

    def on_terminal(self, command):
        ours, theirs = pty.openpty()
        subprocess.run(command, shell=True, env=self.env | {"TERM": "xterm"}, stdout=theirs, stderr=theirs)
        os.close(theirs)
        with open(ours, "rb", buffering=0) as screen:
            return screen.read(4096).decode()

    def test_a_terminal_gets_progress_and_no_compressed_bytes(self):
        self.assertIn("not written to a terminal", self.on_terminal("lz4sfs pack - <a.json"))
        slow = "(cat a.json; sleep 0.7) | lz4sfs pack - --force -o out"
        self.assertIn("iB/s", self.on_terminal(slow))
        self.assertEqual(self.attempt(slow).stderr, b"")

    def test_every_kernel_can_be_forced(self):
        self.assertIn("kernel: portable", self.sh("LZ4SFS_KERNEL=portable lz4sfs --version"))
        self.sh("lz4sfs pack a.json; LZ4SFS_KERNEL=portable lz4sfs cat a.json.lz4s | cmp - a.json")
        self.fails("LZ4SFS_KERNEL=none lz4sfs cat a.json.lz4s", "LZ4SFS_KERNEL", 2)
