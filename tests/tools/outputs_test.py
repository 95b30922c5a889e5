"""No command loses data, or opens it to anybody new."""

import gzip
import os
import struct
from pathlib import Path

from tests.support import NOBODY, Case, need_root, records, snapshot

# Root, held to the modes of its own files.
OWNER = "setpriv --bounding-set=-dac_override,-dac_read_search"


class Removing(Case):
    def setUp(self):
        super().setUp()
        self.text = self.write("in/a", records(30000))
        self.write("in/b", records(30000, 2))
        os.chdir("in")

    def assert_refused(self, command, message, status=1):
        before = snapshot(".", "mode xattrs")
        self.fails(command, message, status)
        self.assertEqual(snapshot(".", "mode xattrs"), before, command)

    def test_the_dictionary_is_neither_removed_nor_replaced(self):
        self.fails("lz4sfs pack --dict b --rm *", "it is the dictionary")
        self.assertEqual(self.sh("lz4sfs cat --dict b a.lz4s").encode(), self.text)
        self.assert_refused("lz4sfs unpack --dict b a.lz4s --force -o b", "is the dictionary", 2)
        self.assert_refused("lz4sfs pack --dict b - --force -o b </dev/null", "is the dictionary", 2)
        self.assert_refused("lz4sfs pack --dict <(cat b) --rm b", "a --dict that is a file", 2)
        self.assert_refused("lz4sfs train b --force -o b", "one of the samples", 2)

    def test_outputs_are_planned_before_the_first_is_written(self):
        self.sh("gzip a; xz <b >a.xz; lz4sfs pack --rm b; echo other >b")
        self.assert_refused("lz4sfs pack --recompress --rm --force a.gz ./a.xz", "would both become")
        self.assert_refused("lz4sfs pack --force b b.lz4s", "also an input")
        self.sh("lz4sfs pack --recompress --rm a.gz ./a.gz; [ ! -e a.gz ]")

    def test_a_source_with_bytes_that_were_passed_over_is_kept(self):
        packed = gzip.compress(self.text)
        self.sh("zstd -q a")
        skippable = struct.pack("<II", 0x184D2A53, 5) + b"notes"
        for name, content, cause in [
            ("text.gz", packed + b"Signed on Monday.\n", "other bytes"),
            ("zeros.gz", packed + bytes(100), "zeros"),
            ("notes.zst", skippable + Path("a.zst").read_bytes(), "skippable"),
        ]:
            self.write(name, content)
            for flags in ["--rm", f"--force --format lz4s -o {name}.lz4s {name}.lz4s #"]:
                self.sh(f"cp {name} {name}.lz4s" if "force" in flags else "true")
                self.assert_refused(f"lz4sfs pack --recompress {flags} {name}", cause)
            self.sh(f"lz4sfs pack --recompress {name} -o - | lz4sfs cat - | cmp - a")

    def test_a_file_that_is_open_for_writing_is_kept(self):
        with open("a", "ab"):
            self.assert_refused("lz4sfs pack --rm a", "open for writing")
        with open("a", "rb"):
            self.sh("lz4sfs pack --rm a")

    def test_xattrs_make_the_round_trip_and_set_id_bits_stop_it(self):
        self.sh("setfattr -n user.origin -v survey a; chmod 444 a; lz4sfs pack --rm a; lz4sfs unpack a.lz4s")
        self.assertEqual(os.getxattr("a", "user.origin"), b"survey")
        self.sh("chmod u+s b")
        self.assert_refused("lz4sfs pack --rm b", "set-id")

    def test_an_archive_is_not_replaced_by_what_is_made_of_it(self):
        self.sh("mkdir t; echo member >t/x.tar; tar -C t -cf x.tar x.tar; mv x.tar x; tar -C t -cf x.tar x.tar")
        self.assert_refused("lz4sfs pack --tar --recompress x --force -o x", "the input itself", 2)
        self.assert_refused("lz4sfs pack --oci x:tag --force -o x", "the input itself", 2)
        self.assert_refused("lz4sfs unpack x.tar --force -o x.tar", "the input itself", 2)
        self.assert_refused("lz4sfs unpack x.tar --force -o .", "the input itself", 2)

    def test_a_file_in_a_folder_is_replaced_only_if_it_is_an_earlier_output(self):
        self.assert_refused("lz4sfs pack . --force -o a", "would replace it", 2)
        self.assert_refused("lz4sfs train . --force -o a", "one of the samples", 2)
        self.sh("for run in 1 2; do lz4sfs pack . --force -o i.lz4s; done; ln -s in/a ../latest.lz4s")
        self.sh("lz4sfs pack . --force -o ../latest.lz4s")
        self.assertEqual(self.sh("lz4sfs ls i.lz4s; lz4sfs ls ../latest.lz4s").split(), ["a", "b", "a", "b", "i.lz4s"])

    def test_a_suffix_gets_its_own_format_or_a_refusal(self):
        self.sh("lz4sfs pack a -o x.xz; xz -dc x.xz | cmp - a; lz4sfs pack a -o x.LZ4; lz4 -dc <x.LZ4 | cmp - a")
        for flags in ["-o y.gz", "-o y.zst", "-o y.zip", "--format lz4 -o y.xz"]:
            self.assert_refused(f"lz4sfs pack --rm a {flags}", "promises", 2)

    def test_an_output_may_be_a_descriptor(self):
        self.sh("lz4sfs pack a -o /dev/fd/3 3>packed; lz4sfs unpack packed -o /proc/self/fd/4 4>back; cmp a back")
        self.assert_refused("lz4sfs pack a -o /dev/fd/3 3>>a", "the input itself", 2)

    def test_files_that_misstate_their_size_are_read_to_their_end(self):
        for folder, name in [("/proc/sys/fs/inotify", "max_queued_events"), ("/sys/class/net/lo", "mtu")]:
            content = Path(folder, name).read_text()
            self.assertEqual(self.sh(f"lz4sfs pack --recompress {folder}/{name} -o - | lz4sfs cat -"), content)
        self.sh("lz4sfs pack /proc/sys/fs/inotify -o p.lz4s")
        self.sh("lz4sfs cat p.lz4s max_queued_events | cmp - /proc/sys/fs/inotify/max_queued_events")


class Access(Case):
    def setUp(self):
        super().setUp()
        need_root()
        self.write("t/a", records(30000))

    def readable(self, path, who=NOBODY):
        self.assertTrue(os.path.exists(path))
        return self.attempt(f"{who} cat {path}").returncode == 0

    def test_an_acl_is_passed_on_and_a_folders_is_not(self):
        member = "setpriv --reuid=2001 --regid=2000 --clear-groups"
        self.sh("chgrp 2000 t/a; chmod 600 t/a; setfacl -m u:65534:r t/a; lz4sfs pack t/a; lz4sfs unpack t/a.lz4s -o b")
        for path in ["t/a.lz4s", "b"]:
            self.assertEqual((self.readable(path), self.readable(path, member)), (True, False))
        self.sh("setfacl -b t/a; chmod 640 t/a; mkdir open; setfacl -d -m u:65534:rx open; lz4sfs pack t")
        self.sh("lz4sfs pack t/a -o open/a.lz4s; lz4sfs unpack t.lz4s -o open/t")
        self.assertFalse(self.readable("open/a.lz4s") or self.readable("open/t/a"))

    def test_what_is_made_of_a_private_input_is_private(self):
        self.sh("lz4sfs pack t -o public.lz4s; tar -cf t.tar t; chmod 600 t.tar; chmod 700 t")
        self.sh("lz4sfs pack t; lz4sfs pack --tar t.tar -o tar.lz4s; lz4sfs train t -o dict")
        self.sh("chmod 755 t; chmod 600 t/a; lz4sfs train t -o words")
        paths = ["public.lz4s", "t.lz4s", "tar.lz4s", "dict", "words"]
        self.assertEqual([path for path in paths if self.readable(path)], ["public.lz4s"])

    def test_a_replaced_file_or_a_merged_folder_stays_closed(self):
        self.sh("install -m 600 /dev/null out; lz4sfs pack - --force -o out < <(cat t/a)")
        self.assertFalse(self.readable("out"))
        self.sh("mkdir -m 700 t/secret; cp t/a t/secret; lz4sfs pack t; mkdir -p there/secret")
        self.sh("lz4sfs unpack --force t.lz4s -o there")
        self.assertEqual((self.readable("there/a"), self.readable("there/secret/a")), (True, False))


class Unpacking(Case):
    def setUp(self):
        super().setUp()
        for version in ["old", "new"]:
            for name in ["a", "m/deep/f", "z"]:
                self.write(f"{version}/{name}", version.encode())

    def assert_unchanged_by(self, command, message):
        before = snapshot("old", "mode links")
        self.fails(command, message)
        self.assertEqual(snapshot("old", "mode links"), before)

    def test_a_failure_puts_back_what_was_there(self):
        self.sh("rm old/z; mkdir old/z; touch old/z/kept new/m/added; chmod 700 new/m; lz4sfs pack new")
        self.assert_unchanged_by("lz4sfs unpack --force new.lz4s -o old", "'z' in place: a folder with entries")

    def test_so_does_a_mount_point_in_the_way(self):
        need_root()
        self.will_mount("old/m/deep")
        self.sh("mount -t tmpfs none old/m/deep; echo old >old/m/deep/f; lz4sfs pack new")
        self.assert_unchanged_by("lz4sfs unpack --force new.lz4s -o old", "another filesystem")

    def test_an_owner_merges_into_read_only_folders(self):
        self.sh("rm old/a; mkdir old/a; chmod 555 {old,new}/m {old,new}/m/deep; lz4sfs pack new")
        self.sh(f"{OWNER if os.geteuid() == 0 else ''} lz4sfs unpack --force new.lz4s -o old")
        self.assertEqual(snapshot("old", "mode"), snapshot("new", "mode"))

    def test_a_deep_tree_is_cleared_with_few_descriptors(self):
        self.sh("mkdir -p new/$(printf 'd/%.0s' $(seq 200)); lz4sfs pack new; lz4sfs unpack new.lz4s -o out")
        self.fails("ulimit -n 100; lz4sfs unpack --force new.lz4s -o out", "Too many open files; nothing has changed")
        self.assertEqual(sorted(os.listdir("out")), sorted(os.listdir("new")))

    def test_paths_may_be_longer_than_path_max(self):
        self.sh(
            """top=$PWD; cd new; for i in $(seq 30); do mkdir $(printf %0200d $i); cd 0*; done; echo deep >leaf
            ln leaf $top/new/link; cd $top; lz4sfs pack new; lz4sfs unpack new.lz4s -o out"""
        )
        self.assertEqual(self.sh("find out -name leaf -links 2 -execdir cat {} +"), "deep\n")
