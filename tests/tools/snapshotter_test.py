"""The snapshotter, under the real containerd."""

import hashlib
import os
import shutil
import socket

from tests.registry import RegistryCase
from tests.support import BUILD, need

CONFIG = """version = 2
root = "{top}/containerd"
state = "{top}/run/containerd"
disabled_plugins = ["io.containerd.internal.v1.opt"]
[grpc]
  address = "{top}/c.sock"
[proxy_plugins.lz4sfs]
  type = "snapshot"
  address = "{top}/s.sock"
[plugins."io.containerd.grpc.v1.cri".containerd]
  snapshotter = "lz4sfs"
  disable_snapshot_annotations = false
[plugins."io.containerd.grpc.v1.cri".cni]
  conf_dir = "{top}/cni"
"""
# As the kubelet pulls. Debian's Python has gRPC, and another on the path may not.
PULL = """import sys, grpc
def field(data): return b"\\n" + bytes([len(data)]) + data
channel = grpc.insecure_channel("unix:c.sock")
channel.unary_unary("/runtime.v1.ImageService/PullImage")(field(field(sys.argv[1].encode())), wait_for_ready=True)
"""
SHOW = "sh -c 'cat /etc/a /etc/b; ls /opaque /gone; stat -c %a / /tmp'"
SHOWN = "base\ntop\n/gone:\nf\n\n/opaque:\nfirst\n755\n1777\n"


def answers(path):
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(path) == 0


class Containerd(RegistryCase):
    def setUp(self):
        super().setUp()
        need(shutil.which("containerd") and (BUILD / "lz4sfs-snapshotter").exists(), "containerd and the snapshotter")
        shutil.copy(BUILD / "lz4sfs-snapshotter", "bin")
        self.push()
        self.start_snapshotter()
        self.write("config.toml", CONFIG.format(top=self.top).encode())
        self.write("pull.py", PULL.encode())
        self.start("containerd -c config.toml >containerd.log 2>&1")
        self.eventually(lambda: answers("c.sock"))
        self.ctr = f"ctr -a {self.top}/c.sock -n k8s.io"
        self.snapshots = f"{self.ctr} snapshots --snapshotter lz4sfs"
        self.runs = 0

    def start_snapshotter(self):
        self.addCleanup(self.attempt, f"umount -l {self.top}/root/store")
        self.snapshotter = self.start("lz4sfs-snapshotter --address s.sock --root root --plain-http 2>>log")
        self.eventually(lambda: answers("s.sock") or self.snapshotter.poll() is not None)
        self.assertIsNone(self.snapshotter.poll(), self.log())

    def pull(self, tag="1"):
        self.front.seen.clear()
        self.sh(f"/usr/bin/python3 pull.py {self.host}/app:{tag}")

    def command(self, tag, rest, flags=""):
        self.runs += 1
        name = f"{self.top.name.replace('_', 'x')}-{self.runs}"
        own = f"--runc-root {self.top}/run/runc --fifo-dir {self.top}/run/fifo"
        return f"{self.ctr} run --rm {own} {flags} --snapshotter lz4sfs {self.host}/app:{tag} {name} {rest}"

    def test_a_published_image_starts_without_a_download_also_with_a_layer_twice(self):
        self.push("repeats", "1 2 3 2 3")
        for tag in ["1", "repeats"]:
            self.publish(tag)
            self.pull(tag)
            self.assertEqual(self.sh(self.command(tag, SHOW)), SHOWN)
            self.assertEqual(self.downloads(), [], self.log())
        self.assertEqual(self.sh(self.command("1", "cat /link", "--read-only")), "base\n")
        self.sh(f"{self.ctr} images rm --sync $({self.ctr} images ls -q)")
        self.eventually(lambda: os.listdir("root/snapshots") == [])

    def test_other_layers_are_pulled_also_on_top_of_lazy_ones(self):
        self.push("base", "1")
        self.publish("base")
        self.pull("base")
        self.pull()
        self.assertEqual(self.downloads(), [1, 2])
        self.assertEqual(self.sh(self.command("1", SHOW)), SHOWN)

    def test_a_pull_without_labels_is_an_ordinary_one(self):
        self.publish()
        self.sh(f"{self.ctr} images pull --plain-http --snapshotter lz4sfs {self.host}/app:1")
        self.assertEqual(self.sh(self.command("1", SHOW)), SHOWN)

    def test_containers_and_snapshots_outlive_every_restart(self):
        self.publish()
        self.pull()
        say = self.converse(self.command("1", "sh"))
        self.assertEqual(say("exec 3</big; echo mine >/own; cat /etc/b"), "top\n")
        self.kill_server("root/store")
        listed = self.sh(f"{self.snapshots} ls")
        for end, line, answer in [("kill", "cat /turns/f", "in\n"), ("terminate", "cat /gone/f", "again\n")]:
            getattr(self.snapshotter, end)()
            self.assertEqual(self.snapshotter.wait(30), -9 if end == "kill" else 0)
            self.assertEqual(self.is_mounted("root/store"), end == "kill")
            self.assertEqual(say(line), answer)
            self.start_snapshotter()
            self.eventually(lambda: self.attempt(f"{self.snapshots} ls").stdout.decode() == listed)
            self.assertEqual(self.sh(self.command("1", SHOW)), SHOWN)
        self.assertEqual(say("sha256sum <&3")[:64], hashlib.sha256(self.big).hexdigest())
        self.assertEqual(say("cat /own"), "mine\n")
        self.sh("lz4sfs unmount --lazy root/store")
        self.assertEqual(self.sh(self.command("1", SHOW)), SHOWN)

    def test_snapshots_can_be_made_by_hand(self):
        self.will_mount("mnt")
        self.sh(
            f"""s="{self.snapshots}"; $s prepare 'a b/c'; $s mounts mnt 'a b/c' | sh; head -c 1M /dev/urandom >mnt/f
            umount mnt; $s commit base 'a b/c'; $s prepare top base; $s mounts mnt top | sh; test -s mnt/f; rm mnt/f
            umount mnt; $s commit both top; $s view look both; $s mounts mnt look | sh; test ! -e mnt/f; umount mnt
            $s label base containerd.io/snapshot/k=v; $s usage -b base | grep -E 'base +10[0-9]{{5}} +2'"""
        )
        self.assertEqual(self.sh("grep -l containerd.io/snapshot/k root/snapshots/*/record | wc -l"), "1\n")
        self.fails("lz4sfs-snapshotter --address other.sock --root root", "another snapshotter")
        self.fails("lz4sfs-snapshotter --address s.sock --root other", "another program")
        self.fails("lz4sfs-snapshotter --address other.sock --root a,b", "comma", 2)
