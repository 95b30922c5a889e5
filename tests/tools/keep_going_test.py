"""pack --keep-going."""

import os
import threading
from pathlib import Path

from tests.support import MIB, NOBODY, Case, need_root, noise, records, snapshot


class KeepGoing(Case):
    def setUp(self):
        super().setUp()
        for n, name in enumerate(["a", "sub/b", "z"]):
            self.write(f"t/{name}", records(3 * MIB, n))
        self.whole = snapshot("t", "")

    def check_rest(self):
        self.sh("lz4sfs verify -q t.lz4s; rm -rf out; lz4sfs unpack t.lz4s -o out")
        self.assertEqual(snapshot("out", ""), self.whole)

    def keep_changing(self, path):
        stop = threading.Event()

        def append():
            with open(path, "ab", buffering=0) as log:
                while not stop.wait(0.0002):
                    log.write(b"line\n")

        (writer := threading.Thread(target=append)).start()
        self.addCleanup(writer.join)
        self.addCleanup(stop.set)

    def test_a_growing_log_is_left_out_by_all_its_names(self):
        self.write("t/sub/log", noise(64 * MIB))
        self.sh("ln t/sub/log t/y")
        self.keep_changing("t/sub/log")
        self.fails("lz4sfs pack t", "--keep-going")
        self.assertFalse(Path("t.lz4s").exists())
        for flags in ["", "--recompress --force", "--dense --force"]:
            said = self.fails(f"lz4sfs pack t --keep-going {flags}", "2 entries were left out").stderr
            self.assertRegex(said, rb"left out 'sub/log': the file changed.*\n.*left out 'y'")
            self.check_rest()

    def test_what_cannot_be_read_is_left_out_by_name(self):
        need_root()
        self.sh("mkdir t/shut; echo x | tee t/shut/a >t/secret; chmod 700 t/shut t/secret; chmod 777 .")
        for flags in ["", "--recompress --force"]:
            said = self.fails(f"{NOBODY} lz4sfs pack t --keep-going {flags}", "2 entries").stderr
            self.assertRegex(said, rb"left out 'secret': .*denied\n.*left out 'shut'")
            self.check_rest()

    def test_links_that_lead_nowhere_are_left_out_under_dereference(self):
        self.sh("ln -s none t/dangling; ln -s .. t/sub/circle")
        self.fails("lz4sfs pack t --keep-going --dereference", "2 entries")
        self.check_rest()

    def test_damaged_members_and_files_are_left_out(self):
        self.write("t/m", noise(20 * MIB))
        self.sh("cd t; zip -q1r ../t.zip .; gzip -1 m")
        for name, command in [("t.zip", "--tar t.zip -o t.lz4s"), ("t/m.gz", "t --recompress --force")]:
            self.flip(name)
            self.fails(f"lz4sfs pack --keep-going {command}", "left out 'm'")
            self.check_rest()

    def test_the_status_is_0_if_nothing_is_left_out_and_the_image_is_the_same(self):
        self.sh("lz4sfs pack t --keep-going; lz4sfs pack t -o same.lz4s; cmp t.lz4s same.lz4s")

    def test_an_error_of_the_output_still_ends_it(self):
        self.write("t/big", noise(40 * MIB))
        done = self.fails("lz4sfs pack t --keep-going --level fast -o /dev/full", "No space")
        self.assertNotIn(b"left out", done.stderr)
        self.assertFalse(os.path.exists("t.lz4s"))
