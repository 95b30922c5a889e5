"""A publication, and what a store and a snapshotter keep of it, as their first release wrote them."""

import base64
import os
import shutil
from pathlib import Path

from tests import web_server
from tests.compat.frozen_test import lines
from tests.support import BUILD, Case, need, need_root

FILES = Path(__file__).parent / "features/publication"
IMAGE = "frozen.example/app:1"
VIEW = """import grpc
view = grpc.insecure_channel("unix:s.sock").unary_unary("/containerd.services.snapshots.v1.Snapshots/View")
print(view(b"\\x12\\x04look\\x1a\\x04base", wait_for_ready=True, timeout=60))
"""


class Published(Case):
    """The registry is reached as a proxy, so that its name is always the same."""

    def setUp(self):
        super().setUp()
        self.hidden = set()
        self.env["http_proxy"] = web_server.serve(self, self.answer).url

    def answer(self, request):
        kind, name = request.path.split("/")[-2:]
        path = FILES / kind / name.removeprefix("sha256:")
        if kind in self.hidden or not path.is_file():
            request.send(404)
        elif request.headers["Range"]:
            request.send_range(path.read_bytes())
        else:
            request.send(200, path.read_bytes())

    def test_the_merged_root(self):
        self.mount(f"docker://{IMAGE}", "--plain-http")
        self.assertEqual([sorted(os.listdir(path)) for path in ["mnt", "mnt/d"]], [["d", "text"], ["new"]])
        self.assertEqual([Path("mnt", name).read_bytes() for name in ["text", "d/new"]], [lines(200), lines(3)])
        self.assertEqual(os.stat("mnt/d").st_mode & 0o777, 0o750)

    def test_the_state_of_a_store_whose_tag_is_gone(self):
        self.hidden = {"manifests"}
        self.will_mount()
        self.sh(f"mkdir state; cp {FILES}/layers-1.jsonl state; lz4sfs store mnt --plain-http --state-dir state")
        image = Path("mnt", base64.b64encode(IMAGE.encode()).decode())
        self.assertEqual([path.read_bytes() for path in image.glob("*/diff/text")], [lines(200)])

    def test_the_record_of_a_snapshot(self):
        need_root()
        need((BUILD / "lz4sfs-snapshotter").exists(), "the snapshotter")
        shutil.copy(BUILD / "lz4sfs-snapshotter", "bin")
        self.sh(f"mkdir -p root/snapshots/1/fs; cp {FILES}/record root/snapshots/1")
        self.will_mount("root/store")
        self.start("lz4sfs-snapshotter --root root --address s.sock")
        self.write("view.py", VIEW.encode())
        self.assertIn(f"{self.top}/root/snapshots/1/fs", self.sh("env -u http_proxy /usr/bin/python3 view.py"))
