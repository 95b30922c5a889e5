"""Images and archives: packed, mounted and unpacked."""

import io
import json
import os
import socket
import tarfile
import zipfile

from tests.support import MIB, NOBODY, Case, data_ranges, need_root, noise, records, snapshot

ALL = "mode owner time links xattrs holes"


def write_tar(path, members):
    """A member is its name and its content, or its name and fields of TarInfo."""
    with tarfile.open(path, "w", format=tarfile.GNU_FORMAT) as tar:
        for name, value in members:
            member = tarfile.TarInfo(name)
            for field, setting in value.items() if isinstance(value, dict) else [("size", len(value))]:
                setattr(member, field, setting)
            tar.addfile(member, None if isinstance(value, dict) else io.BytesIO(value))


class Images(Case):
    def make_full_tree(self):
        need_root()
        self.write("t/d/text", records(MIB))
        self.sh(
            r"""cd t; mkdir -m 1777 tmp; mkdir -m 700 private; echo secret >private/f; chown -R 65534:7 private
            cp d/text copy; ln d/text hard; : >empty; echo 1 >$'latin-\xe9'; echo 2 >'utf-é'; echo 3 >$'new\nline'
            ln -s /absolute/target link; chown -h 5:6 link; mkfifo fifo; mknod char c 1 3; mknod block b 259 70000
            echo s >suid; chmod 4755 suid; echo c >capable; setcap cap_net_raw+ep capable
            setfattr -n user.note -v 0x00ff d/text; setfattr -n trusted.t -v x d
            echo acl >acl; chmod 600 acl; setfacl -m u:65534:r acl; setfacl -d -m u:9:rx tmp
            truncate -s 64M holes; echo middle >>holes; truncate -s 128M holes; truncate -s 8M only-hole
            touch -d '1960-01-01 00:00:00' empty; touch -d '2300-01-01 01:02:03.123456789' copy"""
        )

    def test_a_tree_with_every_feature_is_kept_exactly(self):
        self.make_full_tree()
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind("t/socket")
        self.sh("lz4sfs pack t; lz4sfs verify t.lz4s; lz4sfs unpack t.lz4s -o out")
        self.mount("t.lz4s", "-o allow_other")
        for copy in ["mnt", "out"]:
            self.assertEqual(snapshot(copy, ALL), snapshot("t", ALL))
        self.assertEqual(self.sh(f"{NOBODY} cat mnt/acl mnt/private/f"), "acl\nsecret\n")
        self.fails("setpriv --reuid=9 --regid=9 --clear-groups cat mnt/acl mnt/private/f", "Permission denied")
        self.mount("t.lz4s", at="again")
        self.assertEqual(self.sh("cd mnt; find -printf '%i '"), self.sh("cd again; find -printf '%i '"))

    def test_a_tar_of_it_is_kept_too(self):
        self.make_full_tree()
        self.sh(
            """tar -C t --format=pax --xattrs --xattrs-include='*' --acls -S -czf t.tgz .
            cat t.tgz | lz4sfs pack --tar - -o t.lz4s"""
        )
        for source in ["t.tgz", "t.lz4s"]:
            daemon = self.mount(source)
            self.assertEqual(snapshot("mnt", ALL), snapshot("t", ALL))
            self.unmount(daemon)

    def test_real_clients_copy_it_whole(self):
        self.make_full_tree()
        self.sh(
            """cd t; git init -q repo; cd repo; echo text >f; git add f
            git -c user.name=t -c user.email=t@example.org commit -qm first; cd ..
            sqlite3 db 'create table t(a); insert into t values (41), (1)'; lz4sfs pack . -o ../t.lz4s"""
        )
        self.mount("t.lz4s")
        self.sh(
            """rsync -aHAX mnt/ by-rsync; cp -a --sparse=auto mnt by-cp; mkdir by-tar
            tar -C mnt -Sc . | tar -C by-tar -x"""
        )
        self.assertEqual(snapshot("by-rsync", "mode owner links xattrs"), snapshot("t", "mode owner links xattrs"))
        self.assertEqual(snapshot("by-cp", ALL), snapshot("t", ALL))
        self.assertEqual(snapshot("by-tar", "mode links holes"), snapshot("t", "mode links holes"))
        for client in [
            "rg -c amber d",
            "head -n 3 d/text | jq .id",
            "tail -n 2 d/text",
            "less d/text | cksum",
            "git -C repo status -s; git -C repo log -p; git -C repo fsck",
            "sqlite3 -readonly db 'select sum(a) from t'",
        ]:
            self.assertEqual(self.sh(f"cd mnt; set +o pipefail; {client}"), self.sh(f"cd t; set +o pipefail; {client}"))

    def test_a_program_runs_under_chroot(self):
        need_root()
        self.sh("mkdir t; cp --parents /bin/echo $(ldd /bin/echo | grep -o '/[^ ]*') t; lz4sfs pack --level fast t")
        self.mount("t.lz4s")
        self.assertEqual(self.sh("chroot mnt /bin/echo inside"), "inside\n")

    def test_the_same_tree_gives_the_same_bytes(self):
        self.sh(
            """mkdir a b; for n in 1 2 3; do seq ${n}000 >a/$n; done; for n in 3 2 1; do seq ${n}000 >b/$n; done
            export SOURCE_DATE_EPOCH=1000; lz4sfs pack --owner 3:4 a; lz4sfs pack --owner 3:4 --threads 1 b
            cmp a.lz4s b.lz4s"""
        )
        entry = json.loads(self.sh("lz4sfs ls --json a.lz4s"))[0]
        self.assertEqual((entry["path"], entry["uid"], entry["gid"], entry["mtime"]), ("1", 3, 4, 1000))

    def test_equal_files_are_stored_once_and_the_output_is_left_out(self):
        for name in ["t/a", "t/b", "t/skip/c", "t/d.o"]:
            self.write(name, noise(5 * MIB))
        self.sh("for i in 1 2; do lz4sfs pack t -o t/self.lz4s --force --exclude '*.o' --exclude skip; done")
        self.assertEqual(self.sh("lz4sfs cat t/self.lz4s b | cmp - t/b; lz4sfs ls t/self.lz4s"), "a\nb\n")
        self.assertLess(os.path.getsize("t/self.lz4s"), 6 * MIB)
        self.fails("lz4sfs cat t/self.lz4s c", "there is no 'c'")

    def test_a_terabyte_of_holes_takes_no_room(self):
        self.sh(
            """mkdir t; truncate -s 1T t/f; echo end >>t/f; lz4sfs pack t t/f; lz4sfs verify t.lz4s t/f.lz4s
            lz4sfs unpack t/f.lz4s -o f"""
        )
        self.mount("t.lz4s")
        self.assertEqual(list(data_ranges("mnt/f")), [(1 << 40, (1 << 40) + 4)])
        self.assertEqual(self.sh("tail -qc 4 mnt/f f; lz4sfs cat t/f.lz4s --offset 1T"), "end\n" * 3)

    def test_tars_mean_what_tar_makes_of_them(self):
        write_tar(
            "a.tar",
            [
                ("a/b/f", b"deep"),
                ("./dot", b"1"),
                ("/rooted", b"2"),
                ("twice", b"old"),
                ("twice", b"new"),
                ("was-file", b"x"),
                ("was-file", {"type": tarfile.DIRTYPE, "mode": 0o755}),
                ("was-file/in", b"3"),
            ],
        )
        write_tar("b.tar", [("second", b"4"), ("link", {"type": tarfile.LNKTYPE, "linkname": "second"})])
        self.sh(
            """(zstd -c a.tar; zstd -c b.tar) >both.tar.zst; mkdir want; tar -C want -ixf both.tar.zst
            lz4sfs pack --tar both.tar.zst -o image.lz4s; lz4sfs unpack both.tar.zst
            cat a.tar b.tar | lz4sfs pack - >tar.lz4s"""
        )
        self.assertEqual(snapshot("both", "mode links"), snapshot("want", "mode links"))
        for source in ["both.tar.zst", "image.lz4s", "tar.lz4s"]:
            daemon = self.mount(source)
            self.assertEqual(snapshot("mnt", "mode links"), snapshot("want", "mode links"))
            self.unmount(daemon)

    def test_a_cut_or_damaged_tar_is_never_just_shorter(self):
        self.sh("seq 9000 >a; seq 10 >b; tar --format=pax -cf t.tar a b; head -c 9000 t.tar >cut.tar")
        with tarfile.open("t.tar") as tar:
            header = tar.getmember("b").offset_data - 512
        self.flip("t.tar", (header + 1) / os.path.getsize("t.tar"))
        self.fails("lz4sfs ls cut.tar", "truncated")
        self.fails("lz4sfs ls t.tar", "damaged")

    def test_a_tar_may_end_with_its_last_byte_of_data(self):
        self.sh(
            """mkdir t; seq 9000 >t/f; umoci init --layout o; umoci new --image o:a
            umoci insert --rootless --image o:a t /
            lz4sfs pack --oci o -o - | lz4sfs cat - f | cmp - t/f
            tar -C t -cf a.tar f; truncate -s $((512 + $(stat -c %s t/f))) a.tar; lz4sfs cat a.tar f | cmp - t/f"""
        )
        self.fails("truncate -s -1 a.tar; lz4sfs cat a.tar f", "truncated")

    def test_empty_archives_are_empty_trees(self):
        zipfile.ZipFile("a.zip", "w").close()
        self.assertEqual(
            self.sh("tar -czf a.tgz -T /dev/null; lz4sfs verify -q a.*; lz4sfs ls a.zip; lz4sfs ls a.tgz"), ""
        )

    def test_a_zip_of_many_members_is_not_walked_again_for_each(self):
        with zipfile.ZipFile("a.zip", "w") as archive:
            for number in reversed(range(4000)):
                archive.writestr(f"{number:04}", noise(8000, number))
        self.mount("a.zip")
        self.assertEqual(self.sh("cat mnt/* | wc -c"), "32000000\n")
        self.assertLess(self.stats()["stored_bytes"], 15 * os.path.getsize("a.zip"))

    def test_unpack_writes_nothing_outside_its_target(self):
        os.mkdir("outside")
        write_tar("dots.tar", [("../outside/x", b"1")])
        write_tar("link.tar", [("l", {"type": tarfile.SYMTYPE, "linkname": f"{self.top}/outside"}), ("l/x", b"1")])
        write_tar("plain.tar", [("l/x", b"1")])
        self.sh("mkdir target; ln -s ../outside target/l; lz4sfs unpack --force plain.tar -o target")
        for name in ["dots", "link"]:
            self.attempt(f"lz4sfs unpack {name}.tar")
        self.assertEqual(os.listdir("outside"), [])

    def test_zip_and_7z_read_in_any_order_and_a_solid_one_gets_a_shadow(self):
        for number in range(40):
            self.write(f"t/d{number % 3}/é{number}", records(100000, number))
        self.sh("cd t; ln -s d0 link; zip -qry ../a.zip .; rm link; 7z a -mx1 ../a.7z .; 7z a -mx1 -mf=BCJ2 ../b.7z .")
        for source in ["a.zip", "a.7z", "b.7z"]:
            daemon = self.mount(source, "--cache-size 1M")
            self.sh("cd t; find . -type f | sort -r | while read f; do cmp $f ../mnt/$f; done")
            self.assertEqual(os.path.islink("mnt/link"), source == "a.zip")
            if source.endswith("7z"):
                self.assertEqual(self.sh("find cache -name '*.shadow' -newer t | wc -l"), f"{1 + (source == 'b.7z')}\n")
            self.unmount(daemon)
            self.sh(f"lz4sfs verify {source}; lz4sfs pack --tar {source} -o - | lz4sfs cat - d0/é0 | cmp - t/d0/é0")
