"""7z files, with every method and filter that 7-Zip writes."""

import os
from pathlib import Path

from tests.archives import TREE, ArchiveCase
from tests.support import SHARED, need, noise, records, snapshot

WITHOUT_PROGRAM = "PATH=$PWD/bin lz4sfs"
# Filters change only what looks like code.
CODE = {**TREE, "sub/b": Path("/bin/ls").read_bytes()}


class SevenZip(ArchiveCase):
    def test_libraries_decode_the_usual_methods_and_filters(self):
        methods = [f"-m0={name}" for name in ["Copy", "LZMA", "LZMA:eos", "LZMA2", "Deflate", "BZip2"]]
        filters = [f"-mf={name}" for name in ["BCJ", "ARM", "ARMT", "ARM64", "PPC", "SPARC", "IA64", "Delta:4"]]
        for options in methods + filters + ["-m0=BCJ -m1=LZMA", "-ms=off -mhc=off"]:
            with self.subTest(options):
                self.make(f"rm -rf ../x.7z ../out; 7z a -mx1 {options} ../x.7z .", CODE)
                self.sh(f"{WITHOUT_PROGRAM} unpack x.7z -o out; {WITHOUT_PROGRAM} verify x.7z")
                self.assert_files("out", CODE)

    def test_the_program_decodes_the_others(self):
        for options in ["-m0=PPMd", "-mf=BCJ2", "-m0=Deflate64", "-m0=BCJ -m1=Deflate", "-m0=Swap4 -m1=LZMA"]:
            with self.subTest(options):
                self.make(f"rm -f ../x.7z; 7z a -mx1 {options} ../x.7z .", CODE)
                self.opens("x.7z", CODE)
                self.sh("cat x.7z | TMPDIR=$PWD/t lz4sfs cat - sub/b | cmp - t/sub/b")
                self.assert_files("t", CODE)
                self.assertEqual(sorted(os.listdir("t")), ["a", "sub"])
        self.fails(f"{WITHOUT_PROGRAM} ls x.7z", "install the package 7zip")

    def test_ppmd_and_bcj2_open_without_the_program_too(self):
        for options in ["-m0=PPMd -mf=off", "-mf=BCJ2"]:
            self.make(f"rm -f ../x.7z; 7z a {options} ../x.7z .", CODE)
            self.sh(f"{WITHOUT_PROGRAM} cat x.7z sub/b | cmp - t/sub/b")

    def test_a_late_fault_without_the_program_names_its_package_too(self):
        self.make("7z a -m0=PPMd -mf=off ../x.7z a", {"a": records(900_000)})
        self.flip("x.7z", 0.8)
        self.fails(f"{WITHOUT_PROGRAM} verify x.7z", "install the package 7zip")

    def test_a_password_opens_it_with_and_without_hidden_names(self):
        self.write("right", "-p sé$ame\n".encode())
        self.write("wrong", b"other")
        for options in ["-mhe=off", "-mhe=on", "-m0=Copy -ms=off"]:
            with self.subTest(options):
                self.make(f"rm -f ../x.7z; 7z a {options} '-p-p sé$ame' ../x.7z .")
                self.shows("x.7z", flags="--password-file right")
                self.fails("lz4sfs ls x.7z", "--password-file")
                self.assertEqual(self.fails("lz4sfs cat x.7z a --password-file wrong", "is wrong").stdout, b"")
        self.fails(f"{WITHOUT_PROGRAM} ls x.7z --password-file right", "install the package 7zip")

    def test_modes_times_links_and_odd_names_come_back(self):
        self.make("ln -s a link; mkdir none; chmod 751 a; echo x >$'\\xff😀'; touch -hd 2001-02-03 * sub/*")
        self.sh("cd t; 7z a -snl ../x.7z .")
        self.mount("x.7z")
        found, expected = (snapshot(top, "mode time") for top in ["mnt", "t"])
        self.assertEqual(found | {b".": 0}, expected | {b".": 0})

    def test_a_solid_block_is_reached_alone(self):
        tree = {f"{number:02}": records(100_000, number) for number in range(20)}
        self.make("ln -s 00 00link; 7z a -mx1 -snl -ms=2f ../x.7z .; rm 00link", tree)
        self.mount("x.7z")
        self.assertTrue(Path("mnt/17").read_bytes() == tree["17"])
        self.assertLess(self.stats()["decoded_bytes"], 500_000)

    def test_one_from_a_pipe_or_behind_a_program_opens(self):
        self.make("7z a -si ../log.7z <a; 7z a ../x.7z .; cat /bin/true ../x.7z >../setup.exe")
        self.opens("log.7z", {"log": TREE["a"]})
        self.opens("setup.exe")
        self.sh("cp setup.exe setup.7z; lz4sfs verify setup.7z; lz4sfs unpack setup.exe")
        self.assert_files("setup", TREE)

    def test_damage_in_a_block_of_the_program_costs_only_that_block(self):
        self.make("7z a -m0=Deflate64 -ms=off ../x.7z .", {name: noise(50_000, name) for name in "abc"})
        self.flip("x.7z")
        self.assertEqual(self.fails("lz4sfs verify x.7z", "damaged").stdout, b"x.7z: damaged: b\n")

    def test_properties_of_the_archive_are_skipped(self):
        need(SHARED.exists(), "../shared")
        self.opens(SHARED / "more/libarchive/test_read_format_7zip_archive_properties.7z", {"empty": b""})
