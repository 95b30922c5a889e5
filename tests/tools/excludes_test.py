"""pack --exclude, beside git and tar."""

import os
from pathlib import Path

from tests.support import Case

FILES = """.env main.c a.log api/.env api/v1/.env api/b.log build/a.o lib/build/b.o tools/build src/a.o src/a.c
    src/x/b.o lib/src/c.o secrets/key lib/secrets/key docs/a/b/c.txt é.log""".split()


class Excludes(Case):
    def setUp(self):
        super().setUp()
        for name in FILES:
            self.write(f"project/{name}", b"x")

    def left_out(self, flags, folder="project"):
        done = self.attempt(f"rm -rf out; lz4sfs pack {folder} {flags} -o x.lz4s --force; lz4sfs unpack x.lz4s -o out")
        self.assertEqual(done.returncode, 0, done.stderr)
        return {name for name in FILES if not os.path.exists(f"out/{name}")}, done.stderr.decode()

    def ignored_by_git(self, pattern):
        self.write("patterns", pattern.encode())
        self.sh("git init -q --bare g")
        command = "git --git-dir=g --work-tree=project -c core.quotepath=off ls-files -o -X patterns"
        return set(FILES) - set(self.sh(command).split())

    def left_out_by_tar(self, pattern):
        listed = self.sh(f"tar -c --exclude '{pattern}' project | tar -t")
        return set(FILES) - {name.removeprefix("project/") for name in listed.split()}

    def test_all_that_git_or_tar_would_leave_out_is_left_out_and_more_than_git_is_told(self):
        for pattern in (
            "*.log /*.log **/.env src/**/*.o src/*.o build build/ **/build/ /build src/** docs/**/c.txt api/*/.env "
            "*/secrets secrets/* [ab].* [!a]*.o ?.log **/x/** d*t */*.o "
            "[é].log src/***/*.o proj*/secrets".split()
        ) + ["main.c  "]:
            with self.subTest(pattern):
                ours, said = self.left_out(f"--exclude '{pattern}'")
                git = self.ignored_by_git(pattern)
                self.assertLessEqual(git | self.left_out_by_tar(pattern), ours)
                self.assertEqual(f"'{pattern}'" in said, ours != git, said)

    def test_what_the_first_release_left_out_stays_out(self):
        for pattern, names in [
            ("/*.log", "a.log api/b.log é.log"),
            ("build/", "build/a.o lib/build/b.o tools/build"),
            ("src/*.o", "src/a.o src/x/b.o lib/src/c.o"),
            ("./secrets", "secrets/key"),
        ]:
            self.assertEqual(self.left_out(f"--exclude '{pattern}'")[0], set(names.split()))

    def test_a_pattern_may_start_with_the_folder_as_it_was_typed(self):
        for folder, pattern in [
            ("project", "project/secrets"),
            ("./project/", "project/secrets/"),
            ("project", "./project/secrets"),
            (self.top / "project", "project/secrets"),
            ("project", self.top / "project/secrets"),
        ]:
            self.assertEqual(self.left_out(f"--exclude {pattern}", folder), ({"secrets/key"}, ""))
        self.write("project/project/secrets", b"x")
        self.assertIn("with and without", self.left_out("--exclude project/secrets")[1])

    def test_the_folder_itself_is_never_matched(self):
        self.assertEqual(self.left_out("--exclude 'p*'")[0], set())

    def test_patterns_that_do_nothing_are_named(self):
        names, said = self.left_out("--exclude '*.log' --exclude mian.c --exclude '!a.log' --exclude a.log")
        self.assertEqual(names, {"a.log", "api/b.log", "é.log"})
        self.assertEqual([each in said for each in ["'mian.c'", "'!a.log'", "*.log", "'a.log'"]], [1, 1, 0, 0])

    def test_a_file_of_patterns_may_come_from_any_editor_or_a_pipe(self):
        text = "# Notes\r\n\r\n/secrets\r\nmain.c"
        for encoding in ["utf-8", "utf-8-sig", "utf-16"]:
            self.write("ignore", text.encode(encoding))
            for flags in ["--exclude-from ignore", "-X - <ignore", "--exclude-from <(cat ignore)"]:
                self.assertEqual(self.left_out(f"{flags} --exclude a.log"), ({"secrets/key", "main.c", "a.log"}, ""))
        self.fails("lz4sfs pack project --exclude-from none", "'none'")
        self.fails("lz4sfs pack project --exclude-from ignore -o ignore --force", "the file of patterns", 2)
        self.assertFalse(Path("project.lz4s").exists())

    def test_the_members_of_an_archive_match_in_the_same_way(self):
        self.sh("tar -C project -cf p.tar .")
        for pattern in ["**/.env", "**/build/", "src/**/*.o"]:
            flags = f"--exclude '{pattern}'"
            self.assertEqual(self.left_out(f"--tar {flags}", "p.tar"), self.left_out(flags))

    def test_a_pattern_that_the_shell_has_expanded_writes_nothing(self):
        self.fails("touch a.log b.log; lz4sfs pack project --exclude *.log", "in quotes", 2)
        self.assertFalse(Path("project.lz4s").exists())
