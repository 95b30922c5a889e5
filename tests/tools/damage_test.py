"""Damage and oddities that could pass for a whole, smaller file."""

import io
import lzma
import struct
import tarfile
import zipfile
from pathlib import Path

from tests.support import MIB, Case, noise, records

TOOLS = {"gz": "gzip", "bz2": "bzip2", "zst": "zstd", "lz4": "lz4", "lz": "lzip", "xz": "xz"}


def tar_of(members, **attributes):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w", format=tarfile.PAX_FORMAT) as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            for key, value in attributes.items():
                setattr(info, key, value)
            archive.addfile(info, io.BytesIO(content))
    return out.getvalue()


class Streams(Case):
    def test_what_follows_the_last_member_is_padding_text_or_damage(self):
        text = self.write("a", records(50000))
        for suffix, tool in TOOLS.items():
            self.sh(f"{tool} <a >one")
            member = Path("one").read_bytes()
            with self.subTest(suffix):
                for tail, verified in [(bytes(512), True), (b"\nFrom the mirror.\n", suffix == "lz")]:
                    self.write(f"x.{suffix}", member + tail)
                    self.sh(f"lz4sfs cat x.{suffix} | cmp - a; lz4sfs cat x.{suffix} --offset 1 | cmp - a 0 1")
                    self.assertEqual(self.attempt(f"lz4sfs verify x.{suffix}").returncode == 0, verified)
                for tail in [b"\1" + member[1:], b"\xff" * 4096, bytes(64) + member[64:], member[:1]]:
                    self.write(f"x.{suffix}", member + tail)
                    for command in ["cat", f"cat --offset {len(text) - 1}", "verify", "pack --recompress --rm"]:
                        self.assertEqual(self.attempt(f"lz4sfs {command} x.{suffix}").returncode, 1, command)

    def test_a_zstd_seek_table_has_its_checksums_checked(self):
        frames, table = b"", b""
        for number in range(3):
            self.write("part", noise(2 * MIB, number))
            self.sh("zstd -qf --no-check part -o bare; zstd -qf --check part -o checked")
            frames += Path("bare").read_bytes()
            table += struct.pack("<II", Path("bare").stat().st_size, 2 * MIB) + Path("checked").read_bytes()[-4:]
        table += struct.pack("<IBI", 3, 0x80, 0x8F92EAB1)
        self.write("a.zst", frames + struct.pack("<II", 0x184D2A5E, len(table)) + table)
        self.sh("lz4sfs verify a.zst")
        self.flip("a.zst")
        for command in ["verify", "cat", "cat --offset 3M --length 1"]:
            self.fails(f"lz4sfs {command} a.zst", "damaged")
        self.sh("lz4sfs cat a.zst --length 100")

    def test_a_range_in_a_large_block_waits_for_the_blocks_check(self):
        self.write("a.xz", lzma.compress(noise(2 * MIB), preset=0))
        self.flip("a.xz", 0.01)
        self.fails("lz4sfs cat a.xz --length 100000", "damaged")

    def test_zstd_needs_no_id_to_take_its_dictionary(self):
        self.write("a", self.write("samples", records(200000))[3000:7000])
        self.sh("zstd -q --train -B1000 --maxdict=8000 samples -o words; zstd -q -D words --no-dictID a")
        self.sh("lz4sfs cat --dict words a.zst | cmp - a")
        self.fails("lz4sfs cat a.zst", "dict")


class Archives(Case):
    def test_a_later_volume_of_a_tar_is_refused(self):
        self.write("big", records(200000))
        self.sh("tar -H gnu -cM -L 150 -f one.tar -f two.tar big")
        self.fails("lz4sfs ls two.tar", "volume")
        self.fails("lz4sfs ls one.tar", "truncated")

    def test_a_tar_may_lack_padding_but_not_a_header(self):
        whole = tar_of({"a": b"1" * 1024, "b": b"2" * 700, "c": b"3" * 512})
        for end in [4096, 4200, 4608, 5000]:
            self.write("cut.tar", whole[:end])
            self.assertEqual(self.sh("lz4sfs ls cut.tar").split(), list("abc"))
        for header in [1536, 3072]:
            self.write("wiped.tar", whole[:header] + bytes(512) + whole[header + 512 :])
            self.fails("lz4sfs ls wiped.tar", "damaged")
        self.write("wiped.tar", whole[:3072] + bytes(512) + whole[3584:4096])
        self.fails("lz4sfs ls wiped.tar", "damaged")
        self.write("more.tar", whole + noise(700))
        self.assertIn("follow the archive's end", self.sh("lz4sfs verify more.tar 2>&1"))

    def test_limits_in_a_tar_are_named_as_limits(self):
        self.write("x.tar", tar_of({"f": b""}, pax_headers={f"SCHILY.xattr.user.{n}": "v" * 60000 for n in range(20)}))
        self.assertNotIn(b"damaged", self.fails("lz4sfs ls x.tar", "limit").stderr)
        self.write("d.tar", tar_of({"device": b""}, type=tarfile.CHRTYPE, devmajor=4096))
        self.fails("lz4sfs unpack d.tar", "past the limit of Linux", 0)
        self.mount("d.tar")
        self.assertEqual(self.sh("ls -f mnt").split(), [".", "..", "device"])
        self.fails("stat mnt/device", "Input/output error")

    def test_escapes_in_the_names_of_xattrs_are_undone(self):
        self.sh("touch f; setfattr -n 'user.a=b%' -v 1 f; tar --xattrs -cf t.tar f; lz4sfs unpack t.tar")
        self.assertEqual(self.sh("getfattr -d t/f"), self.sh("getfattr -d f").replace(": f", ": t/f"))

    def test_a_tar_whose_first_header_decodes_wrongly_is_not_listed_as_one_file(self):
        self.write("a", noise(100_000))
        for name, pack in [("x.tar.gz", "-z"), ("x.txz", "-J"), ("x.tar.zst", "--zstd")]:
            self.sh(f"tar -c {pack} -f {name} a")
            sound = Path(name).read_bytes()
            for at in range(20, 200, 3):
                self.write(name, sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :])
                done = self.attempt(f"lz4sfs ls {name}")
                self.assertIn((done.returncode, done.stdout), [(0, b"a\n"), (1, b"")], f"{name}, byte {at}")

    def test_a_zip_whose_directory_is_damaged_is_not_an_empty_one(self):
        with zipfile.ZipFile("a.zip", "w") as archive:
            archive.writestr("a", b"text")
        sound = Path("a.zip").read_bytes()
        for at in [sound.rindex(b"PK\1\2"), len(sound) - 12, len(sound) - 10]:
            self.write("a.zip", sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :])
            done = self.attempt("lz4sfs ls a.zip")
            self.assertIn((done.returncode, done.stdout), [(1, b""), (0, b"a\n")])
        entry = sound.rindex(b"PK\1\2")
        self.write("a.zip", sound[: entry + 16] + bytes(12) + sound[entry + 28 :])
        self.fails("lz4sfs ls a.zip", "does not match")
        self.write("a.zip", sound[: entry + 41] + b"\x41" + sound[entry + 42 :])
        self.assertEqual(self.sh("lz4sfs cat a.zip a"), "text")
        self.sh("echo text >a; zip -q -fz 64.zip a; (echo '#!/bin/sh'; cat 64.zip) >setup.zip")
        self.assertEqual(self.sh("lz4sfs cat setup.zip a"), "text\n")

    def test_damage_to_one_member_or_block_spares_the_others(self):
        for number, name in enumerate("abc"):
            self.write(name, noise(300000, number))
        self.sh("zip -q x.zip a b c; 7z a -mx=1 -ms=off x.7z a b c")
        for archive in ["x.zip", "x.7z"]:
            self.flip(archive)
            self.sh(f"lz4sfs cat {archive} a | cmp - a; lz4sfs cat {archive} c | cmp - c")
            self.fails(f"lz4sfs cat {archive} b --length 1", "damaged")
            self.fails(f"lz4sfs unpack --keep-going {archive} -o {archive}.out", "left out 'b'")
            self.assertEqual(self.sh(f"ls {archive}.out").split(), ["a", "c"])
