"""The other formats, archives in pieces, and archives that are refused."""

import gzip
import os
import time
from pathlib import Path

from tests.archives import TREE, ArchiveCase, files, tarred, zipped
from tests.support import MIB, NOBODY, SHARED, need, need_root, noise, records, snapshot


class Formats(ArchiveCase):
    def as_bsdtar(self, source):
        self.sh(f"rm -rf want; mkdir want; bsdtar -xf {source} -C want; rm -rf out; lz4sfs verify {source}")
        self.sh(f"lz4sfs unpack {source} -o out; lz4sfs pack --force --tar {source} -o image.lz4s")
        expected = snapshot("want", "links")
        self.assertEqual(snapshot("out", "links"), expected)
        for each in [source, "image.lz4s"]:
            daemon = self.mount(each)
            self.assertEqual(snapshot("mnt", "links"), expected)
            self.unmount(daemon)

    def test_cpio_in_each_form(self):
        self.make("ln a twin; ln -s a link")
        for form in ["newc", "crc", "odc", "bin"]:
            with self.subTest(form):
                self.sh(f"cd t; find . | cpio -o -H {form} >../x.cpio")
                self.as_bsdtar("x.cpio")
        self.sh("mkdir data; cd t; (echo sub/b | cpio -o -H newc; echo a | cpio -o -H newc) | gzip >../data/x.cpio.gz")
        self.shows("data", {"x/a": TREE["a"], "x/sub/b": TREE["sub/b"]})

    def test_iso_9660_in_place_and_with_compressed_files(self):
        self.make("ln -s sub/b 'A long, Mixed näme'; ln a twin", TREE | {"sub/b": records(70_000, 2)})
        for options in ["zisofs", "!rockridge", "!joliet"]:
            with self.subTest(options):
                self.sh(f"bsdtar --format iso9660 --options '{options}' -C t -cf x.iso .")
                self.as_bsdtar("x.iso")
        self.mount("x.iso")
        self.assertTrue(Path("mnt/a").read_bytes() == TREE["a"])
        self.assertEqual(self.stats()["decoded_bytes"], 0)

    def test_long_targets_of_links_on_a_disc_keep_their_slashes(self):
        os.makedirs("t/sub")
        targets = {f"sub/{count}": "/../" * (count % 2) + "folder/" * count + "x" for count in range(1, 26, 3)}
        for name, target in targets.items():
            os.symlink(target, f"t/{name}")
        for writer in ["genisoimage -quiet -R -o x.iso t", "bsdtar --format iso9660 -C t -cf x.iso ."]:
            self.sh(f"rm -rf x.iso x; {writer}; lz4sfs unpack x.iso")
            self.assertEqual({name: os.readlink(f"x/{name}") for name in targets}, targets, writer)

    def test_a_bgzip_file_without_its_end_mark_does_not_pass_for_whole(self):
        self.make("bgzip <a >../whole.gz; head -c -28 ../whole.gz >../cut.gz")
        self.assertEqual(self.sh("cat whole.gz whole.gz | lz4sfs verify -q - 2>&1"), "")
        self.fails("lz4sfs verify cut.gz", "end mark")
        self.fails("lz4sfs cat cut.gz | cmp - t/a", "end mark", 0)
        self.fails("lz4sfs pack --recompress --rm cut.gz", "end mark")

    def test_a_package_and_a_library_show_their_members(self):
        self.make("tar -czf ../data.tar.gz .")
        self.sh("echo 2.0 >debian-binary; ar rc x.deb debian-binary data.tar.gz")
        self.shows("x.deb", {"debian-binary": b"2.0\n"} | {f"data/{k}": v for k, v in TREE.items()}, "--nested")
        self.sh("mkdir o; cd o; echo '.globl f; f:' | as -o a_rather_long_name.o; printf odd >b.o; ar rcs ../x.a *")
        self.opens("x.a", files("o"))

    def test_rar_and_a_sparse_tar_of_solaris(self):
        need(SHARED.exists(), "../shared")
        for name in ["read_format_rar.rar", "read_format_rar5_multiple_files_solid.rar"]:
            self.as_bsdtar(SHARED / f"more/libarchive/test_{name}")
        self.as_bsdtar(SHARED / "more/libarchive/test_compat_solaris_pax_sparse_1.pax.Z")

    def test_a_cut_one_is_refused(self):
        self.make("find . | cpio -o -H newc >../x.cpio; ar rc ../x.a a sub/b; bsdtar --format iso9660 -cf ../x.iso .")
        for name in ["x.cpio", "x.a", "x.iso"]:
            os.truncate(name, 400_000)
            self.fails(f"lz4sfs ls {name}", "truncated")

    def test_a_lost_header_or_a_wrong_sum_is_found(self):
        self.make("ls | cpio -o -H odc >../odc.cpio; echo a | cpio -o -H crc >../crc.cpio; ar rc ../x.a a sub/b")
        self.assertEqual(self.sh("lz4sfs verify crc.cpio"), "crc.cpio: OK\n")
        self.flip("crc.cpio")
        self.fails("lz4sfs cat crc.cpio a", "checksum")
        sound = Path("odc.cpio").read_bytes()
        second = sound.index(b"070707", len(TREE["a"]))
        self.write("odc.cpio", sound[:second] + b"X" + sound[second + 1 :])
        self.fails("lz4sfs ls odc.cpio", "damaged")
        link = self.sh("ln -s a link; echo link | cpio -o -H newc").encode()
        for at in 54, 94:  # The first digits of its size, and of its name's.
            self.write("link.cpio", link[:at] + b"7" + link[at + 1 :])
            self.fails("lz4sfs ls link.cpio", "damaged")
        os.truncate("x.a", Path("x.a").read_bytes().index(b"b/ ") + 30)
        self.fails("lz4sfs ls x.a", "truncated")

    def test_what_was_a_plain_file_to_pack_still_is(self):
        self.make("ar rc ../x.deb a; bsdtar --format iso9660 -cf ../x.iso .")
        self.write("x.rar", b"Rar!\x1a\x07\x00" + noise(100))
        for name in ["x.deb", "x.iso", "x.rar"]:
            self.sh(f"lz4sfs pack --level fast {name} -o - | lz4sfs cat - | cmp - {name}")

    def test_the_suffixes_of_pixz_bgzip_and_dictzip_are_known(self):
        self.make("mkdir ../d; tar -c . | pixz -1 >../d/x.tpxz; bgzip <a >../d/v.bgz; cp a ../d/w; dictzip ../d/w")
        self.shows("d", {f"x/{name}": data for name, data in TREE.items()} | {"v": TREE["a"], "w": TREE["a"]})

    def test_a_plain_tar_is_listed_from_its_headers(self):
        self.write("x.tar", tarred(dict.fromkeys("abc", noise(4 * MIB))))
        self.mount("x.tar")
        self.assertLess(self.stats()["stored_bytes"], MIB)

    def test_a_plain_tar_that_is_written_anew_does_not_pass_for_a_longer_one(self):
        members = {"first": noise(MIB), "edited": b"old", "last": noise(MIB, 2)}
        self.write("x.tar", tarred(members))
        self.mount("x.tar")
        with open("x.tar", "r+b") as file:
            file.write(tarred(members | {"edited": b"newer", "more": records(MIB)}))
        self.fails("cat mnt/edited", "Stale")


class Pieces(ArchiveCase):
    def test_each_way_to_split_opens_alone_and_in_a_folder(self):
        for first, second, command in [
            ("x.7z.001", "x.7z.002", "7z a -v100k ../d/x.7z ."),
            ("x.zip.001", "x.zip.002", "7z a -v100k ../d/x.zip ."),
            ("x.zip", "x.z02", "zip -r -s 64k ../d/x.zip ."),
            ("x.zip", "x.z01", "zip -r -fz -s 64k ../d/x.zip ."),
            ("x.tar.gz.aa", "x.tar.gz.ab", "tar -cz . | split -b 100k - ../d/x.tar.gz."),
            ("x.tar.gz_aa", "x.tar.gz_ab", "tar -cz . | split -b 100k - ../d/x.tar.gz_"),
            ("x.tgzaa", "x.tgzab", "tar -cz . | split -b 100k - ../d/x.tgz"),
            ("x.tar.xz.0", "x.tar.xz.1", "tar -cJ . | split -da1 -b 100k - ../d/x.tar.xz."),
            ("x.tgz.part1", "x.tgz.part2", "tar -cz . | split --numeric-suffixes=1 -a1 -b 99k - ../d/x.tgz.part"),
            ("x.tar-00", "x.tar-0b", "tar -c . | split -x -b 2000 - ../d/x.tar-"),
            ("x.tar.00", "x.tar.01", "tar -c . | split -d -b 5k - ../d/x.tar."),
            ("x.lz4s.part-000", "x.lz4s.part-001", "lz4sfs pack . -o - | split -da3 -b 100k - ../d/x.lz4s.part-"),
        ]:
            with self.subTest(first):
                self.make(f"rm -rf ../d ../out; mkdir ../d; {command}")
                self.sh(f"lz4sfs verify d/{first}; lz4sfs unpack d/{first}")
                self.assert_files("d/x", TREE)
                self.sh("rm -r d/x")
                raw = files("d")
                del raw[first]
                self.shows("d", raw | {f"x/{name}": data for name, data in TREE.items()})
                os.remove(f"d/{second}")
                self.fails(f"lz4sfs ls d/{first}", f"'{second}' is missing")

    def test_a_piece_of_a_zip_or_a_late_one_of_split_is_not_the_first_of_a_dot_z_file(self):
        for name in ["x.z01", "y.tar.zaaa"]:
            self.write(f"d/{name}", tarred({"a": b"a"}))
        self.shows("d", files("d"))

    def test_numbered_files_that_are_each_whole_stay_apart(self):
        for suffix, make in [("gz", gzip.compress), ("tar", lambda data: tarred({"a": data}))]:
            for number in "12":
                self.write(f"x.{suffix}.00{number}", make(number.encode()))
        self.assertEqual(self.sh("lz4sfs cat x.gz.001; lz4sfs cat x.tar.001 a"), "11")
        self.sh("mkdir d; mv x.* d")
        self.shows("d", files("d"))

    def test_a_folder_shows_the_archive_once_its_last_piece_has_come(self):
        self.make("mkdir ../d; 7z a -v100k ../d/x.7z .")
        self.sh("mv d/x.7z.003 .")
        self.mount("d")
        self.assertEqual(sorted(os.listdir("mnt")), ["x.7z.001", "x.7z.002"])
        self.sh("mv x.7z.003 d")
        self.eventually(lambda: os.path.isdir("mnt/x"))
        self.assert_files("mnt/x", TREE)

    def test_the_first_piece_opens_no_other_to_whom_it_is_closed(self):
        need_root()
        self.make("mkdir ../d; tar -c . | split -b 300k - ../d/x.tar.; chmod 600 ../d/x.tar.ab")
        self.mount("d", "-o allow_other")
        self.assertEqual(self.sh(f"{NOBODY} ls mnt"), "x.tar.aa\nx.tar.ab\n")


class InFolders(ArchiveCase):
    def test_a_refused_archive_keeps_its_name_and_bytes_until_it_changes(self):
        self.make("mkdir ../d; zip -r ../a.zip .; tar -czf ../b.tgz .; 7z a ../c.7z .; 7z a -pk -mhe ../d/e.7z a")
        self.sh("for f in a.zip b.tgz c.7z; do head -c 150k $f >d/$f; done")
        time.sleep(0.05)
        self.mount("d")
        self.assertEqual(sorted(os.listdir("mnt")), ["a.zip", "b", "c.7z", "e"])
        self.attempt("ls mnt/b/ mnt/e/")
        self.eventually(lambda: self.attempt("diff -r d mnt").returncode == 0)
        self.assertIn("'a.zip' is shown as it is: truncated", self.log())
        self.sh("tail -c +$((150 * 1024 + 1)) b.tgz >>d/b.tgz")
        self.eventually(lambda: os.path.isdir("mnt/b"))
        self.assert_files("mnt/b", TREE)

    def test_further_suffixes_open_only_when_asked_for(self):
        member = {"m": b"m"}
        sources = {
            "a.JAR": b"#!/bin/sh\n" + zipped(member),
            "b-1.0.crate": gzip.compress(tarred(member)),
            "c.docx": zipped(member),
            "d.whl": b"no archive",
        }
        for name, data in sources.items():
            self.write(f"d/{name}", data)
        self.shows("d", sources)
        opened = {"a/m": b"m", "b-1.0/m": b"m", "c.docx": sources["c.docx"], "d.whl": sources["d.whl"]}
        self.shows("d", opened, "--open-suffix jar,.whl --open-suffix crate")
        self.shows("d", opened, "-o open_suffix=jar:whl:crate")
        self.fails("lz4sfs mount d mnt --open-suffix jar,,", "not a list of suffixes", 2)
