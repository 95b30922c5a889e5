"""In a mounted folder, links lead where they led."""

import os

from tests.support import NOBODY, Case, need_root


class Links(Case):
    def setUp(self):
        super().setUp()
        self.sh(
            """mkdir -p top/data/{sub,blobs}; echo outside >top/beside; cd top/data; echo page | gzip >page.1.gz
            echo blob | gzip >blobs/9f86; echo member >m; tar -czf src-1.0.tar.gz m; cp src-1.0.tar.gz blobs/77aa"""
        )

    def shown(self, links, flags=""):
        self.sh("cd top/data; " + "; ".join(f"ln -s {target} {name}" for name, target in links.items()))
        self.mount("top/data", flags)

    def test_a_target_gets_the_name_that_it_is_shown_under(self):
        self.shown(
            {
                "latest": "page.1.gz",
                "alias.1.gz": "page.1.gz",
                "sub/far.8.gz": "../alias.1.gz",
                "here": ".",
                "around.1.gz": "here/sub/far.8.gz",
                "sub/absolute.1.gz": "$PWD/page.1.gz",
                "src.tar.gz": "src-1.0.tar.gz",
                "plain": "m",
                "whole": "$PWD/sub",
                "detour": "whole/../page.1.gz",
                "back": "../data/page.1.gz",
            }
        )
        links = {"latest": "page.1", "alias.1": "page.1", "sub/far.8": "../alias.1", "around.1": "here/sub/far.8"}
        links |= {"sub/absolute.1": "../page.1", "detour": "page.1", "back": "page.1"}
        for name, target in links.items():
            self.assertEqual((os.readlink(f"mnt/{name}"), self.sh(f"cat mnt/{name}")), (target, "page\n"))
        self.assertEqual(self.sh("readlink mnt/src mnt/plain; cat mnt/src/m").split(), ["src-1.0", "m", "member"])
        self.assertEqual(self.sh("find mnt -xtype l"), "")

    def test_a_link_with_a_suffix_decodes_a_raw_target(self):
        self.shown({"sub/data.json.gz": "../blobs/9f86", "sub/tree.tgz": "../blobs/77aa", "sub/text.gz": "../m"})
        self.assertEqual(sorted(os.listdir("mnt/sub")), ["data.json", "text.gz", "tree"])
        self.assertEqual(self.sh("cat mnt/sub/{data.json,tree/m,text.gz}").split(), ["blob", "member", "member"])
        self.sh("cmp mnt/blobs/9f86 top/data/blobs/9f86")
        self.sh("cd top/data; echo new | gzip >blobs/1; ln -sf ../blobs/1 sub/data.json.gz")
        self.assertEqual(self.sh("cat mnt/sub/data.json"), "new\n")

    def test_links_out_of_the_source_and_into_nothing_stay_what_they_are(self):
        self.sh("gzip -k top/beside")
        self.shown({"sub/out": "../../beside", "out.gz": "../beside.gz", "none.gz": "missing.gz", "loop.gz": "loop.gz"})
        self.sh("cmp mnt/sub/out top/beside; cmp mnt/out.gz top/beside.gz")
        self.assertEqual(self.sh("readlink mnt/none.gz mnt/loop.gz").split(), ["missing.gz", "loop.gz"])

    def test_a_link_opens_no_folder_that_is_closed_to_its_reader(self):
        need_root()
        self.sh("chmod 700 top/data/blobs")
        self.shown({"data.json.gz": "blobs/9f86"}, "-o allow_other")
        self.fails(f"{NOBODY} cat mnt/data.json*", "Permission denied")

    def test_links_work_in_a_mount_over_its_source(self):
        self.sh("cd top/data; ln -s ../page.1.gz sub/a.8.gz; ln -s $PWD/page.1.gz b.1.gz; ln -s ../data/b.1.gz c")
        self.mount("top/data", at="top/data")
        self.assertEqual(self.sh("cat top/data/{sub/a.8,b.1,c}"), "page\n" * 3)
