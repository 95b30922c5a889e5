"""What `cmake --install` puts in place, used from outside the checkout."""

import ctypes
import re
from concurrent.futures import ThreadPoolExecutor

from tests.support import BUILD, PROJECT, Case, need, need_root, records


class Installed(Case):
    def setUp(self):
        super().setUp()
        self.text = self.write("t/a.jsonl", records(300000).rpartition(b"\n")[0])
        self.sh(f"cmake --install {BUILD} --prefix {self.top}/usr; lz4sfs pack t t/a.jsonl")

    def test_the_example_builds_with_pkg_config_and_with_cmake(self):
        self.write(
            "user/CMakeLists.txt",
            b"""cmake_minimum_required(VERSION 3.22)
            project(user C)
            find_package(lz4s 1 REQUIRED)
            add_executable(example ../usr/share/doc/lz4sfs/examples/example.c)
            target_link_libraries(example lz4s::lz4s)""",
        )
        self.assertEqual(
            self.sh(
                """export PKG_CONFIG_PATH=$PWD/usr/lib/pkgconfig
            cc -std=c99 -Wall -Wpedantic -Werror usr/share/doc/lz4sfs/examples/example.c $(pkg-config --cflags \
              --libs liblz4s) -o example
            (cmake -G Ninja -S user -B user -DCMAKE_PREFIX_PATH=$PWD/usr; cmake --build user) >&2
            LD_LIBRARY_PATH=usr/lib ./example t/a.jsonl.lz4s 1000; user/example t.lz4s 1064 a.jsonl"""
            ).encode(),
            self.text[1000:1128],
        )

    def test_the_library_exports_its_interface_and_nothing_else(self):
        exported = set(re.findall(r"(\w+)@", self.sh("nm -D --defined-only usr/lib/liblz4s.so.1")))
        self.assertEqual(exported, set(re.findall(r"(lz4s_\w+)\(", self.sh("cat usr/include/lz4s.h"))))
        self.assertEqual(
            exported, set(re.findall(r"(lz4s_\w+)@", (PROJECT / "packaging/debian/liblz4s1.symbols").read_text()))
        )

    def test_each_function_of_the_library(self):
        library, pointer, text = ctypes.CDLL(f"{self.top}/usr/lib/liblz4s.so.1"), ctypes.c_void_p, ctypes.c_char_p
        library.lz4s_open.restype = pointer
        library.lz4s_json.restype = library.lz4s_last_error.restype = text
        self.assertEqual(library.lz4s_pack(b"t/a.jsonl", b"b.lz4s", (text * 3)(b"json_map", b"level=fast")), 0)
        self.assertEqual(library.lz4s_pack(b"t/a.jsonl", b"b.lz4s", None), -1)
        self.assertIn(b"exists", library.lz4s_last_error())
        self.assertIsNone(library.lz4s_open(b"b.lz4s", (text * 2)(b"misspelt")))
        self.assertIn(b"misspelt", library.lz4s_last_error())
        file, tree = (pointer(library.lz4s_open(name, None)) for name in [b"b.lz4s", b"t.lz4s"])
        self.assertEqual(
            (library.lz4s_size(file), library.lz4s_size(tree), library.lz4s_size(None)), (len(self.text), -1, -1)
        )
        self.assertEqual((library.lz4s_json(file, b"/70/id"), library.lz4s_json(file, b"/x")), (b"70", None))

        def read(offset):
            buffer = ctypes.create_string_buffer(7000)
            count = library.lz4s_pread(file, buffer, ctypes.c_size_t(7000), ctypes.c_uint64(offset))
            return buffer.raw[:count]

        with ThreadPoolExecutor(8) as pool:
            self.assertEqual(b"".join(pool.map(read, range(0, 400000, 7000))), self.text)
        seen = []
        visit = ctypes.CFUNCTYPE(ctypes.c_int, pointer, text, ctypes.c_uint32, ctypes.c_uint64)(
            lambda _, *member: seen.append(member) or 1
        )
        self.assertEqual((library.lz4s_list(tree, visit, None), seen), (0, [(b"a.jsonl", 0o100644, len(self.text))]))
        library.lz4s_close(file)
        library.lz4s_close(tree)

    def test_the_manual_and_the_completions_know_every_option(self):
        page = self.sh("MANWIDTH=400 man -l usr/share/man/man1/lz4sfs.1")
        zsh = self.sh("zsh -n usr/share/zsh/site-functions/_lz4sfs; cat usr/share/zsh/site-functions/_lz4sfs")
        commands = re.findall(r"^  ([a-z]+)  ", self.sh("lz4sfs --help"), re.M)
        self.assertIn("verify", commands)
        for command in commands:
            options = set(re.findall(r"^  (?:-\w,)?(--[\w-]+)", self.sh(f"lz4sfs {command} --help"), re.M))
            offered = self.sh(
                f""". usr/share/bash-completion/completions/lz4sfs
                COMP_WORDS=(lz4sfs {command} --); COMP_CWORD=2; _lz4sfs lz4sfs -- {command}
            echo "${{COMPREPLY[@]}}" """
            )
            self.assertEqual(set(offered.split()), options)
            self.assertEqual([name for name in options - {"--help"} if name not in page or name not in zsh], [])
        self.assertEqual(self.attempt("man --warnings -l usr/share/man/man*/{lz4s,mount.l}*").stderr, b"")

    def test_the_snapshotter_has_its_manual_and_alone_links_grpc(self):
        need((BUILD / "lz4sfs-snapshotter").exists(), "the snapshotter")
        page = self.sh("MANWIDTH=400 man --warnings -l usr/share/man/man8/lz4sfs-snapshotter.8 2>&1")
        options = set(re.findall(r"^  (--[\w-]+)", self.sh("usr/bin/lz4sfs-snapshotter --help"), re.M))
        self.assertEqual(set(re.findall(r"--[a-z-]+", page)), options - {"--version"})
        linked = [self.sh(f"ldd usr/bin/{name}") for name in ["lz4sfs", "lz4sfs-snapshotter"]]
        self.assertEqual(["grpc" in libraries for libraries in linked], [False, True])

    def test_file_knows_the_format(self):
        self.assertEqual(self.sh("file -bm usr/share/lz4sfs/lz4s.magic t.lz4s"), "LZ4s compressed data, version 2\n")

    def test_mount_finds_the_helpers_by_type_and_from_fstab(self):
        need_root()
        self.will_mount()
        self.write(
            "fstab", f"{self.top}/t.lz4s {self.top}/mnt lz4sfs defaults,nofail,relatime,cache_size=9M 0 0\n".encode()
        )
        for words in ["-t lz4sfs t.lz4s mnt", "-t fuse.lz4sfs t.lz4s mnt", "-T fstab -a"]:
            self.assertIn(
                "ro,nosuid,nodev",
                self.sh(
                    f"""unshare -m sh -ec 'mount --bind usr/sbin /sbin; mount {words}
                trap "umount mnt" EXIT; cmp mnt/a.jsonl t/a.jsonl; findmnt mnt'"""
                ),
            )
