"""pack --base."""

import json
import os
import random
from pathlib import Path

from tests.support import MIB, SANITIZED, Case, noise, records, snapshot

ALL = "mode owner time links xattrs holes"


class Base(Case):
    def assert_holds_tree(self, image):
        self.sh(f"lz4sfs verify {image}; rm -rf out; lz4sfs unpack {image} -o out")
        self.assertEqual(snapshot("out", ALL), snapshot("tree", ALL))

    def size_against_fresh(self, image, flags=""):
        self.sh(f"lz4sfs pack tree {flags} --force -o fresh.lz4s")
        return os.path.getsize(image) / os.path.getsize("fresh.lz4s")

    def test_only_content_decides_what_has_changed(self):
        for number in range(60):
            self.write(f"tree/d{number % 5}/{number}", records(200_000, number))
        self.sh("cd tree; ln d0/0 hard; ln -s d0 link; truncate -s 1M sparse; cat d1/1 >>sparse; touch empty")
        for flags in ["", "--dense"]:
            self.sh(f"lz4sfs pack tree {flags} --force")
            status = os.stat("tree/d2/2")
            self.flip("tree/d2/2")
            os.utime("tree/d2/2", ns=(status.st_atime_ns, status.st_mtime_ns))
            self.sh("cd tree; mv d3 x; mv d4 d3; mv x d4; chmod 600 d0/5; echo more >>d0/10; rm -f d0/15; cp d1/6 copy")
            self.sh("lz4sfs pack tree --base tree.lz4s --force")
            self.assert_holds_tree("tree.lz4s")
            self.assertEqual(json.loads(self.sh("lz4sfs info --json tree.lz4s"))["dense"], flags != "")
            self.assertLess(self.size_against_fresh("tree.lz4s", flags), 1.15)

    def test_moved_and_edited_data_is_copied_as_it_is_stored(self):
        content = self.write("tree/log", records(9 * MIB))
        self.sh("lz4sfs pack tree -o old.lz4s; rm tree/log")
        # Shifted, every segment would encode to other bytes.
        self.write("tree/renamed", b"a new start" + content)
        self.sh("lz4sfs pack tree --base old.lz4s -o new.lz4s")
        self.assert_holds_tree("new.lz4s")
        old, new = Path("old.lz4s").read_bytes(), Path("new.lz4s").read_bytes()
        samples = [old[at:at + 32] for at in range(0, len(old), len(old) // 100)]
        self.assertGreater(sum(sample in new for sample in samples), 80)
        self.sh("lz4sfs pack tree --base old.lz4s --threads 1 -o - | cmp - new.lz4s")

    def test_updates_in_a_row_do_not_pile_up(self):
        chance = random.Random(1)

        def rewrite(number):
            make = noise if number % 3 == 0 else records
            self.write(f"tree/{number:03}", make(chance.randrange(30_000, 90_000), chance.random()))

        for number in range(200):
            rewrite(number)
        self.sh("lz4sfs pack tree")
        for _ in range(5 if SANITIZED else 25):
            for number in chance.sample(range(200), 4):
                rewrite(number)
            self.sh("lz4sfs pack tree --base tree.lz4s --force")
        self.assert_holds_tree("tree.lz4s")
        self.assertLess(self.size_against_fresh("tree.lz4s"), 1.1)

    def test_a_few_dead_bytes_that_take_most_of_the_room_are_dropped(self):
        for number in range(3):
            self.write(f"tree/{number}.noise", noise(100_000, number))
            self.write(f"tree/{number}.padded", b"%d" % number + bytes(2 * MIB))
        self.sh("lz4sfs pack tree; rm tree/*.noise; lz4sfs pack tree --base tree.lz4s --force")
        self.assert_holds_tree("tree.lz4s")
        self.assertLess(self.size_against_fresh("tree.lz4s"), 1.15)

    def test_what_the_base_stores_twice_is_kept_once(self):
        for name in ["a", "bb", "ccc"]:
            self.write(f"tree/{name}", name.encode() + noise(3 * MIB))
        self.write("record", b"/a\n/bb\n/ccc\n")
        self.sh("lz4sfs pack tree --prefetch record -o old.lz4s; lz4sfs pack tree --base old.lz4s")
        self.assertGreater(os.path.getsize("old.lz4s"), 9 * MIB)
        self.assert_holds_tree("tree.lz4s")
        self.assertLess(self.size_against_fresh("tree.lz4s"), 1.1)

    def test_a_dense_base_stays_dense_at_any_level_and_size(self):
        self.write("tree/a", records(90_000))
        self.sh("lz4sfs pack tree --dense -o old.lz4s; echo more >>tree/a")
        for flags in ["", "--level best"]:
            self.sh(f"lz4sfs pack tree --base old.lz4s {flags} --force")
            self.sh(f"lz4sfs pack tree --dense {flags} -o - | cmp - tree.lz4s")
        self.assertEqual(json.loads(self.sh("lz4sfs info --json tree.lz4s"))["level"], "best")

    def test_damage_in_the_base_is_not_passed_on(self):
        for number in range(100):
            self.write(f"tree/{number:03}", noise(50_000, number))
        self.sh("lz4sfs pack tree -o old.lz4s")
        self.flip("old.lz4s", 0.305)
        self.assertIn("is damaged", self.sh("lz4sfs pack tree --base old.lz4s -o new.lz4s 2>&1"))
        self.assert_holds_tree("new.lz4s")

    def test_it_goes_with_tars_dictionaries_and_recorded_starts(self):
        for number in range(30):
            self.write(f"tree/{number}", records(200_000, number))
        self.write("record", b"0 8192 /7\n4096 4096 /12\n")
        self.write("dict", records(50_000, 99))
        flags = "--dict dict --prefetch record --force -o tree.lz4s"
        self.sh(f"lz4sfs pack tree {flags}; echo more >>tree/3; tar -C tree -cf tree.tar .")
        self.sh(f"lz4sfs pack --tar tree.tar {flags} --base tree.lz4s; lz4sfs unpack --dict dict tree.lz4s -o out")
        self.assertEqual(snapshot("out", "mode"), snapshot("tree", "mode"))
        self.fails("lz4sfs pack tree --base tree.lz4s -o other.lz4s", "--dict")

    def test_refusals_and_warnings_name_the_cause(self):
        self.write("tree/file", records(1000))
        self.sh("lz4sfs pack tree; lz4sfs pack tree/file -o file.lz4s; cp tree.lz4s before")
        self.fails("lz4sfs pack tree --base tree.lz4s", "--force")
        self.fails("lz4sfs pack tree --base missing.lz4s --force", "the base 'missing.lz4s'")
        self.fails("lz4sfs pack tree --base file.lz4s --force", "it is not an image")
        self.fails("lz4sfs pack tree/file --base tree.lz4s", "are for images", 2)
        self.sh("cmp before tree.lz4s")
        for flags, words in [("--dense", "is not dense"), ("--level best", "has another level")]:
            self.assertIn(words, self.sh(f"lz4sfs pack tree --base tree.lz4s {flags} --force -o new.lz4s 2>&1"))
            self.sh(f"lz4sfs pack tree {flags} -o - | cmp - new.lz4s")
