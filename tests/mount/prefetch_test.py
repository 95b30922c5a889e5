"""Recording a start, and packing for it."""

import os
from pathlib import Path

from tests.support import MIB, Case, noise, snapshot
from tests.web_server import serve

ODD = os.fsdecode(b"odd \\x41\n\xff ")


class Prefetch(Case):
    def setUp(self):
        super().setUp()
        for number in range(60):
            self.write(f"t/{number % 6}/{number}", noise(200000, number))
        self.write("t/large", noise(12 * MIB))
        self.write(f"t/{ODD}", b"odd")
        self.sh("ln t/5/5 t/0/link; truncate -s 3M t/holes; echo end >>t/holes; lz4sfs pack --level fast t")

    def start_program(self):
        for name in [f"{number % 6}/{number}" for number in range(5, 60, 4)] + [ODD, "holes"]:
            self.assertTrue(Path("mnt", name).read_bytes() == Path("t", name).read_bytes())
        self.sh("dd if=mnt/large bs=4K skip=2000 count=1 status=none | cmp -n 4096 - t/large 0 8192000")

    def record(self, source):
        daemon = self.mount(source, "--record start")
        self.start_program()
        self.unmount(daemon)

    def requests(self, image):
        content = Path(image).read_bytes()
        server = serve(self, lambda request: request.send_range(content))
        daemon = self.mount(f"{server.url}/{image}")
        self.start_program()
        stats = self.stats()
        self.unmount(daemon)
        return stats["http_requests"], stats["fetched_bytes"]

    def test_a_recorded_start_takes_a_few_requests_and_the_tree_stays_the_same(self):
        self.record("t.lz4s")
        self.sh("tar -C t -Scf t.tar --format=pax .; lz4sfs pack t --prefetch start -o folder.lz4s")
        self.sh("lz4sfs pack --tar t.tar --prefetch start -o tar.lz4s")
        before, _ = self.requests("t.lz4s")
        for image in ["folder.lz4s", "tar.lz4s"]:
            count, size = self.requests(image)
            self.assertLessEqual(count, min(before // 2, 6))
            self.assertLess(size, 4 * MIB)
            self.sh(f"lz4sfs verify {image}")
            daemon = self.mount(image)
            self.assertEqual(snapshot("mnt", "mode links holes"), snapshot("t", "mode links holes"))
            self.unmount(daemon)

    def test_marked_files_are_pushed_once_the_kernel_knows_them(self):
        self.write("start", b"1/1 \r\n/1/7\r\nmissing\r\n")
        self.sh("lz4sfs pack --level fast t --prefetch start -o marked.lz4s")
        self.mount("marked.lz4s")
        self.sh("ls mnt/1")
        self.eventually(lambda: self.stats()["pushed_files"] == 2)
        self.sh("cmp mnt/1/7 t/1/7")
        self.assertEqual(self.stats()["reads"], 0)

    def test_a_record_grows_and_replaces_no_other_file(self):
        self.record("t")
        first = Path("start").read_text()
        self.assertIn(" /3/9\n", first)
        self.record("t.lz4s")
        self.assertTrue(Path("start").read_text().startswith(first + "0 "))
        self.fails("lz4sfs mount t.lz4s mnt --record t/large", "not an earlier record")
        self.fails("mkdir empty; lz4sfs pack empty --prefetch start", "none of the files")
        self.fails("lz4sfs pack t/large --prefetch start", "for images", 2)
