"""Sizes that have to be found, in a mounted folder."""

import errno
import gzip
import mmap
import os
import threading

from tests.support import MIB, Case, records


class Sizes(Case):
    def test_a_first_sendfile_or_mmap_gets_all_while_others_look_the_file_up(self):
        contents = [records(size) for size in [0, 1, 2, 4096, 4097, 8193, 70000]] * 20
        for number, content in enumerate(contents):
            self.write(f"data/{number}.log.gz", gzip.compress(content, 1))
        self.mount("data")
        number, done = 0, threading.Event()

        def disturb():
            while not done.is_set():
                os.close(os.open(f"mnt/{number}.log", os.O_PATH))

        disturber = threading.Thread(target=disturb)
        disturber.start()
        self.addCleanup(disturber.join)
        self.addCleanup(done.set)
        for number, content in enumerate(contents):
            with open("copy", "w+b", buffering=0) as copy:
                source = os.open(f"mnt/{number}.log", os.O_RDONLY)
                while os.sendfile(copy.fileno(), source, None, MIB):
                    pass
                if content:
                    with mmap.mmap(source, len(content), prot=mmap.PROT_READ) as mapping:
                        self.assertEqual(mapping[:], content)
                os.close(source)
                self.assertEqual(os.pread(copy.fileno(), MIB, 0), content)

    def test_a_damaged_file_is_never_an_empty_one(self):
        packed = gzip.compress(records(100000))
        self.write("data/cut.log.gz", packed[:-999])
        self.mount("data")
        self.assertEqual(os.path.getsize("mnt/cut.log"), len(packed) - 999)
        self.assert_errno(errno.EIO, lambda: open("mnt/cut.log"))
        self.fails("tar -C mnt -cf out.tar .", "Input/output error", 2)
        self.fails("lz4sfs pack mnt -o out.lz4s", "Input/output error")
        self.write("data/cut.log.gz", packed)
        self.assertEqual(os.path.getsize("mnt/cut.log"), 100000)

    def test_listings_scan_nothing_and_a_later_mount_knows_every_size(self):
        self.write("a", records(200000))
        self.sh("mkdir data; gzip <a >data/a.log.gz; bzip2 <a >data/b.bz2; echo c | zstd >data/c.txt.zst")
        daemon = self.mount("data")
        self.sh("eval $(TERM=xterm dircolors -b); ls --color=always mnt; ls -F mnt; find mnt -type f")
        self.assertEqual(self.stats()["scans"], 0)
        for scans in [3, 0]:
            self.assertEqual(self.sh("stat -c %s mnt/*").split(), ["200000", "200000", "2"])
            self.assertEqual(self.stats()["scans"], scans)
            self.unmount(daemon)
            daemon = self.mount("data")
        self.sh("gzip <a >data/d.gz; ls -f mnt; find mnt -name none")
        self.assertLess(self.stats()["decoded_bytes"], 2000)

    def test_only_new_members_are_scanned_by_this_mount_or_the_next(self):
        text = self.write("a", records(3 * MIB))
        for tool, suffix in [("gzip -1", "gz"), ("bzip2 -1", "bz2"), ("zstd", "zst"), ("lz4", "lz4")]:
            self.sh(f"mkdir {suffix}; cat a | {tool} >{suffix}/a.log.{suffix}")
            daemon = self.mount(suffix)
            self.assertEqual(os.path.getsize("mnt/a.log"), len(text))
            for lines in [1, 2, 3]:
                if lines == 3:
                    self.unmount(daemon)
                    daemon = self.mount(suffix)
                before = self.stats()["decoded_bytes"]
                self.sh(f"echo more | {tool} >>{suffix}/a.log.{suffix}")
                self.eventually(lambda: os.path.getsize("mnt/a.log") == len(text) + 5 * lines, 2)
                self.assertLess(self.stats()["decoded_bytes"] - before, 1000, suffix)
            self.sh("(cat a; yes more | head -3 || true) | cmp - mnt/a.log")
            self.unmount(daemon)
