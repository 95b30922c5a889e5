"""Rar files in pieces. No free program writes them, so these are laid out here, uncompressed."""

import os
import struct
import zlib

from tests.archives import ArchiveCase
from tests.support import noise

MEMBERS = {"a": noise(50_000, 1), "b": noise(25_000, 2), "c": noise(100, 3)}
PIECE_SIZE = 20_000


def parts():
    """For each piece: its parts of members, as (name, data, one comes before, one comes after)."""
    pieces, room = [[]], PIECE_SIZE
    for name, data in MEMBERS.items():
        at = 0
        while at < len(data):
            if room == 0:
                pieces.append([])
                room = PIECE_SIZE
            part = data[at : at + room]
            pieces[-1].append((name, part, at != 0, at + len(part) != len(data)))
            at, room = at + len(part), room - len(part)
    return pieces


def version_4(number, members, last):
    def header(kind, flags, body):
        block = struct.pack("<BHH", kind, flags, 7 + len(body)) + body
        return struct.pack("<H", zlib.crc32(block) & 0xFFFF) + block

    out = b"Rar!\x1a\x07\x00" + header(0x73, 0x1 | 0x100 * (number == 0), bytes(6))
    for name, part, before, after in members:
        crc = zlib.crc32(part if after else MEMBERS[name])
        fields = struct.pack("<IIBIIBBHI", len(part), len(MEMBERS[name]), 3, crc, 0x50210000, 20, 0x30, 1, 0o100644)
        out += header(0x74, 0x8000 | before | 2 * after, fields + name.encode()) + part
    return out + header(0x7B, 0x4000 | (not last), b"")


def version_5(number, members, last):
    def numbers(*values):
        out = b""
        for value in values:
            while value >= 0x80:
                out, value = out + bytes([value & 0x7F | 0x80]), value >> 7
            out += bytes([value])
        return out

    def header(body):
        return struct.pack("<I", zlib.crc32(numbers(len(body)) + body)) + numbers(len(body)) + body

    out = b"Rar!\x1a\x07\x01\x00" + header(numbers(1, 0, 3, number) if number else numbers(1, 0, 1))
    for name, part, before, after in members:
        crc = struct.pack("<I", zlib.crc32(part if after else MEMBERS[name]))
        start = numbers(2, 2 | 8 * before | 16 * after, len(part), 4, len(MEMBERS[name]), 0o100644)
        out += header(start + crc + numbers(0, 1, 1) + name.encode()) + part
    return out + header(numbers(5, 0, not last))


class Pieces(ArchiveCase):
    def test_the_first_stands_for_all_and_none_may_be_missing(self):
        pieces = parts()
        for write, names in [
            (version_5, [f"x.part{number + 1}.rar" for number in range(len(pieces))]),
            (version_4, [f"y.part{number + 1:02}.rar" for number in range(len(pieces))]),
            (version_4, ["z.rar"] + [f"z.r{number:02}" for number in range(len(pieces) - 1)]),
        ]:
            with self.subTest(names[0]):
                for number, (name, members) in enumerate(zip(names, pieces)):
                    self.write(name, write(number, members, name == names[-1]))
                self.opens(names[0], MEMBERS)
                self.fails(f"lz4sfs ls {names[1]}", "later piece")
                os.remove(names[-1])
                self.fails(f"lz4sfs ls {names[0]}", "the next is missing")
