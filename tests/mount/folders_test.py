"""Mounts of a folder, which may change meanwhile."""

import errno
import os
import stat
import time
from pathlib import Path

from tests.support import MIB, NOBODY, Case, need_root, records, snapshot


class Folders(Case):
    def setUp(self):
        super().setUp()
        os.mkdir("data")

    def test_each_kind_of_entry_gets_its_name(self):
        self.sh(
            """mkdir src; echo member >src/m; cd data; mkdir sub; ln -s /absolute link
            echo plain >plain.txt; echo text >not-really.gz; echo upper | gzip >sub/a.JSON.GZ
            tar -C ../src -cJf src.tar.xz m; lz4sfs pack ../src -o image.lz4s; (cd ../src; zip -q ../data/z.zip m)"""
        )
        daemon = self.mount("data")
        self.assertEqual(
            self.sh("cd mnt; grep -r . | sort; readlink link").split(),
            [
                "image/m:member",
                "not-really.gz:text",
                "plain.txt:plain",
                "src/m:member",
                "sub/a.JSON:upper",
                "z/m:member",
                "/absolute",
            ],
        )
        self.assertFalse(os.path.exists("mnt/src.tar.xz"))
        self.unmount(daemon)
        self.mount("data", "--no-archives")
        self.sh("xz -dc data/src.tar.xz | cmp - mnt/src.tar; cmp data/z.zip mnt/z.zip")

    def test_a_name_that_two_want_hides_nothing(self):
        self.sh("cd data; echo real >a; echo gz | gzip >a.gz; echo gz | gzip >b.gz; echo lz4 | lz4 >b.lz4")
        self.mount("data")
        self.assertEqual(
            self.sh("cat mnt/a mnt/b; cmp mnt/a.gz data/a.gz; cmp mnt/b.gz data/b.gz; ls mnt").split(),
            ["real", "lz4", "a", "a.gz", "b", "b.gz"],
        )

    def test_a_listing_never_scans_and_stat_does(self):
        self.write("a", records(MIB))
        self.sh("lz4 <a >data/a.lz4; gzip <a >data/b.gz; tar -czf data/c.tgz a")
        self.mount("data")
        self.assertEqual((sorted(os.listdir("mnt")), self.stats()["scans"]), (["a", "b", "c"], 0))
        self.assertEqual((os.path.getsize("mnt/a"), self.stats()["scans"]), (MIB, 1))
        self.sh("cmp a mnt/b")

    def test_a_bad_file_stays_listed_and_spoils_no_other(self):
        self.write("a", records(MIB))
        self.sh(
            """gzip <a >data/good.gz; head -c 5000 data/good.gz >data/half.gz
            zip -qP secret data/locked.zip a; 7z a -psecret -mhe data/hidden.7z a; sleep 0.05"""
        )
        self.mount("data")
        self.sh("ls -l mnt")
        for _ in range(2):
            self.assert_errno(errno.EIO, lambda: open("mnt/half"))
        self.assert_errno(errno.EIO, lambda: os.listdir("mnt/locked"))
        self.assert_errno(errno.EIO, lambda: os.listdir("mnt/hidden"))
        self.assertEqual(sorted(os.listdir("mnt")), ["good", "half", "hidden.7z", "locked.zip"])
        self.sh("cmp a mnt/good")
        self.assertRegex(
            self.log(), r"\A.*'half.gz': truncated.*\n.*'locked.zip'.* encrypted.*\n.*'hidden.7z'.* encrypted.*\n\Z"
        )
        self.will_mount("other")
        self.fails("lz4sfs mount data/locked.zip other", "encrypted")

    def test_the_next_files_are_scanned_only_for_one_who_reads_in_order(self):
        self.sh("for n in $(seq 100 139); do seq $n | gzip >data/$n.gz; done; sleep 0.05")
        self.mount("data", "--threads 2")
        self.sh("ls mnt; cat mnt/{100,110,120,130,101}")
        self.assertEqual(self.stats()["scans"], 5)
        self.sh("cat mnt/{102..105}")
        self.eventually(lambda: self.stats()["scans"] == 9 + 7)
        self.sh("for n in $(seq 100 139); do seq $n | cmp - mnt/$n; done")

    def test_a_walk_finds_the_next_files_decoded_and_only_a_later_open_fills_the_page_cache(self):
        text = self.write("text", records(50_000))
        self.sh("for n in $(seq 100 139); do gzip <text >data/$n.gz; done; lz4sfs index data; sleep 6.1")
        self.mount("data", "--threads 2")
        self.sh("ls -l mnt")
        self.assertLess(self.stats()["decoded_bytes"], len(text))
        self.sh("ls mnt; cat mnt/{100..105}")
        self.eventually(lambda: self.stats()["decoded_bytes"] >= 13 * len(text))
        for requests in [3, 1, 0]:
            before = self.stats()["reads"]
            with open("mnt/106", "rb", buffering=0) as file:
                self.assertEqual([file.read(10) for _ in range(3)], [text[:10], text[10:20], text[20:30]])
            self.assertEqual(self.stats()["reads"] - before, requests)

    def test_changes_show_within_a_second(self):
        self.sh("cd data; echo old | gzip >a.gz; echo gone >b")
        self.mount("data")
        self.sh("cat mnt/a mnt/b; [ ! -e mnt/c ]")
        self.sh("cd data; echo newer | gzip >new; mv new a.gz; rm b; echo added | lz4 >c.lz4")
        time.sleep(1)
        self.assertEqual(self.sh("cat mnt/a mnt/c; ls mnt").split(), ["newer", "added", "a", "c"])

    def test_a_reader_never_gets_a_mix_of_versions(self):
        old, new = self.write("old", records(16 * MIB, 1)), self.write("new", records(16 * MIB, 2))
        self.sh(
            """lz4sfs pack --level fast old new; lz4 -qm old new; for s in .lz4 .lz4s; do cp old$s data/a${s#.}$s
            done"""
        )
        self.mount("data", "--cache-size 1M")
        for suffix in [".lz4", ".lz4s"]:
            name = "a" + suffix[1:]
            with open(f"mnt/{name}", "rb", buffering=0) as file:
                file.read(10)
                self.sh(f"cp new{suffix} data/tmp; mv data/tmp data/{name}{suffix}; sleep 0.6")
                self.assertTrue(file.readall() == old[10:])
            with open(f"mnt/{name}", "rb", buffering=0) as file:
                self.assertEqual(file.read(100), new[:100])
                self.sh(f"cat old{suffix} >data/{name}{suffix}")
                self.assert_errno(errno.ESTALE, lambda: os.pread(file.fileno(), 10, 15 * MIB))

    def test_two_daemons_share_a_cache_folder(self):
        self.write("a", records(8 * MIB))
        self.sh("cat a | zstd >data/a.zst")
        for point in ["one", "two", "three"]:
            self.mount("data", at=point)
        self.sh("cmp a one/a & cmp a two/a; wait $!; cmp a three/a")
        self.assertEqual(
            (self.stats("three")["scans"], self.sh("ls cache/*/* | grep -c -e shadow -e draft")), (0, "1\n")
        )

    def test_a_mount_over_or_inside_its_source_works(self):
        self.sh("echo text | gzip >data/a.gz")
        for point, listing in [("data", "data data/a"), ("data/in", "data/in data/in/a data/in/in")]:
            daemon = self.mount("data", at=point)
            self.assertEqual(self.sh(f"timeout 20 find {point} | sort | xargs; cat {point}/a"), listing + "\ntext\n")
            self.unmount(daemon, point)

    def test_a_large_folder_lists_each_entry_once_with_its_inode_and_type(self):
        self.sh("mkdir data/d; cd data/d; seq 5000 | xargs touch; mkdir sub; lz4sfs pack . -o ../i.lz4s")
        self.mount("data")
        for folder in ["mnt/d", "mnt/i"]:
            entries = list(os.scandir(folder))
            self.assertEqual(sorted(entry.name for entry in entries), sorted(os.listdir("data/d")))
            for entry in entries:
                status = os.lstat(entry.path)
                self.assertEqual((entry.inode(), entry.is_dir()), (status.st_ino, stat.S_ISDIR(status.st_mode)))
            self.assertEqual(self.sh(f"ls -f {folder} | sed -n 1,2p"), ".\n..\n")

    def test_other_files_pass_through_whole(self):
        self.sh(
            """cd data; echo a >a; ln a b; mkfifo p; truncate -s 1G holes; echo x >>holes; setfattr -n user.k -v v a
            chmod 600 a"""
        )
        self.mount("data")
        fields = "mode owner time links xattrs holes"
        self.assertEqual(snapshot("mnt", fields), snapshot("data", fields))

    def test_many_archives_need_few_descriptors(self):
        count = int(os.environ.get("LZ4SFS_ARCHIVES", 2000))
        self.sh("echo text >m; tar -czf one.tgz m; gzip m")
        for number in range(count):
            self.write(f"data/a{number}.tgz", Path("one.tgz").read_bytes())
            self.write(f"data/f{number}.gz", Path("m.gz").read_bytes())
        self.will_mount()
        self.assertEqual(self.sh("ulimit -n 1024; lz4sfs mount data mnt; grep -r text mnt | wc -l"), f"{2 * count}\n")

    def test_a_slow_scan_does_not_stall_other_files(self):
        self.write("a", records(4 * MIB))
        self.sh("bzip2 a; for i in $(seq 500); do cat a.bz2; done >data/slow.bz2; echo quick | gzip >data/quick.gz")
        self.mount("data", "--threads 1")
        slow = self.start("stat mnt/slow")
        self.eventually(lambda: self.stats()["scans"] == 1)
        self.assertEqual(self.sh("ls -f mnt >/dev/null; cat mnt/quick"), "quick\n")
        self.assertIsNone(slow.poll())
        slow.terminate()
        slow.wait(10)

    def test_a_link_swapped_in_serves_nothing_from_outside(self):
        self.sh("mkdir data/d outside; echo inside >data/d/f; echo secret | tee outside/f >outside/g")
        self.mount("data")
        folder = os.open("mnt/d", os.O_RDONLY)
        self.addCleanup(os.close, folder)
        os.stat("f", dir_fd=folder)
        self.sh("rm -r data/d; ln -s ../outside data/d")
        for name in ["f", "g"]:
            self.assertRaises(OSError, os.open, name, os.O_RDONLY, dir_fd=folder)

    def test_other_users_get_what_the_source_allows_them(self):
        need_root()
        self.sh(
            """echo text >m; cd data; mkdir -m 700 shut; cp ../m shut
            for name in open closed granted denied; do gzip <../m >$name.gz; tar -C .. -czf $name-a.tgz m; done
            chmod 600 closed* granted*; setfacl -m u:65534:r granted*; setfacl -m u:65534:- denied*"""
        )
        self.mount("data", "-o allow_other")
        self.sh("cat mnt/shut/m mnt/*-a/m mnt/closed")
        self.sh(f"{NOBODY} cat mnt/open mnt/open-a/m mnt/granted mnt/granted-a/m")
        for path in ["closed", "closed-a/m", "denied", "denied-a/m", "shut/m"]:
            self.fails(f"{NOBODY} cat mnt/{path}", "Permission denied")
