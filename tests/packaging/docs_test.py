"""The examples of the docs, pasted one after another into an empty folder."""

import re

from tests.support import PROJECT, Case, need_root


def examples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (PROJECT / page).read_text(), re.M | re.S)


class Examples(Case):
    def paste(self, blocks):
        self.will_mount()
        self.addCleanup(self.attempt, "umount merged")
        self.sh("rmdir mnt")
        return self.sh("".join(blocks))

    def test_the_readme(self):
        need_root()
        shown = self.paste(examples("README.md", "sh")[1:])
        self.assertRegex(shown, r"(?s)674 mnt/GPL-3.*mnt/licenses/common-licenses/GPL-3.*\ncommon-licenses\n$")

    def test_datasets(self):
        self.assertRegex(self.paste(examples("docs/datasets.md", "sh")), r"^300000\n")
        self.sh("cmp some/train/part-aa dataset/train/part-aa; test ! -e restored/old.tmp")

    def test_archives(self):
        self.assertIn("GNU GENERAL PUBLIC LICENSE", self.paste(examples("docs/archives.md", "sh")))

    def test_json(self):
        shown = self.paste(examples("docs/json.md", "sh"))
        self.assertRegex(shown, r'(?s)^"Shop"\nLists the users\n\["b", "c"\].*0\n1\n2\nLists the usersmnt/api/paths')
