"""The layer store, under the real podman."""

import base64
import errno
import hashlib
import json
import os
import shutil
import time
from pathlib import Path

from tests.registry import RegistryCase
from tests.support import MIB, NOBODY, need

RUN = "run --rm -q --tls-verify=false --network=none --ulimit nofile=1024:1024 --ulimit nproc=1024:1024"
SHOW = "sh -c 'cat /etc/a /etc/b; ls /opaque /gone; stat -c %a:%h /suid /tmp /bin/sh'"
SHOWN = "base\ntop\n/gone:\nf\n\n/opaque:\nfirst\n4755:1\n1777:2\n755:7\n"


class StoreCase(RegistryCase):
    def setUp(self):
        super().setUp()
        self.push()

    def start_store(self, flags=""):
        self.will_mount("store")
        daemon = self.start(f"lz4sfs store -f store --plain-http --cache-dir fetched {flags} 2>>log")
        self.will_mount("store")
        self.eventually(lambda: self.is_mounted("store") or daemon.poll() is not None)
        self.assertIsNone(daemon.poll(), self.log())
        self.front.seen.clear()
        return daemon


class Files(StoreCase):
    def folder(self, n, tag="1"):
        reference = base64.b64encode(f"{self.host}/app:{tag}".encode()).decode()
        return Path("store", reference, self.manifest(tag)["layers"][n]["digest"])

    def test_a_layer_has_what_podman_asks_for(self):
        self.start_store()
        self.assertFalse(self.folder(1).exists())
        self.publish()
        layer, tar = self.folder(1), Path("2.tar").read_bytes()
        self.assertEqual(sorted(os.listdir(layer)), ["blob", "diff", "info"])
        self.assertEqual(os.listdir(layer.parent), [layer.name])
        info = json.loads((layer / "info").read_text())
        self.assertEqual((info["diff-digest"][7:], info["diff-size"]), (hashlib.sha256(tar).hexdigest(), len(tar)))
        self.assertEqual((layer / "blob").read_bytes(), self.blob_path(layer.name).read_bytes())
        self.assertEqual(os.getxattr(layer / "diff/opaque", "trusted.overlay.opaque"), b"y")
        self.assert_errno(errno.ENOENT, (layer / "use").touch)
        self.assert_errno(errno.ENOENT, layer.rmdir)
        for change in ["echo x >{}", "echo x >>{}", "rm {}", "chmod 0 {}"]:
            self.fails(change.format(layer / "diff/turns/f"), "Read-only")
        self.assertEqual((layer / "diff/turns/f").read_text(), "in\n")
        self.fails(f"{NOBODY} cat {layer}/info", "Permission denied")
        for name in [".Trash", "YS9C", layer.parent.name + "/sha256:00", layer.parent.name + "/sha256:" + "0" * 64]:
            self.assert_errno(errno.ENOENT, Path("store", name).stat)
        inodes = [path.lstat().st_ino for n in (1, 2) for path in self.folder(n).rglob("*")]
        self.assertEqual(len(set(inodes)), len(inodes))
        self.assertLess(max(inodes), 1000)

    def test_a_forged_original_gives_no_byte(self):
        self.publish()
        self.start_store()
        path = self.blob_path(self.folder(0).name)
        self.flip(path, 0.9)
        with (self.folder(0) / "blob").open("rb") as blob:
            self.assert_errno(errno.EIO, lambda: blob.read(1))
            self.flip(path, 0.9)
            self.assertEqual(blob.read(), path.read_bytes())

    def test_only_what_is_trusted_is_served(self):
        first, second = self.publish(), self.publish(flags="--dense")
        for trusted, served in [
            (f"{self.host}/ap", None),
            ("sha256:" + "0" * 64, None),
            (first, first),
            (f"example.org --trust {self.host}", second),
        ]:
            daemon = self.start_store(f"--trust {trusted}")
            self.assertEqual((self.folder(0) / "info").exists(), served is not None)
            if served:
                self.assertIn(served, Path("home/.local/state/lz4sfs/layers-1.jsonl").read_text())
            self.unmount(daemon, "store")
        self.start_store("--trust example.org")
        self.assertFalse(self.folder(0).exists())
        self.assertRegex(self.log(), "--trust no longer covers .*/app:1'")
        self.fails("lz4sfs store store", "a store or another mount is there already")
        self.fails("lz4sfs store store --trust app", "HOST", 2)

    def test_a_state_that_was_cut_or_damaged_loses_only_that_line(self):
        self.publish()
        daemon = self.start_store("--state-dir state")
        self.assertTrue(self.folder(1).exists() and self.folder(2).exists())
        self.unmount(daemon, "store")
        self.sh("sed -i '2s/{/[/' state/layers-1.jsonl; printf '{\"pa' >>state/layers-1.jsonl")
        self.start_store("--state-dir state")
        for n, path, text in [(0, "etc/a", "base\n"), (1, "turns/f", "in\n"), (2, "etc/b", "top\n")]:
            self.assertEqual((self.folder(n) / "diff" / path).read_text(), text)


class Podman(StoreCase):
    def setUp(self):
        super().setUp()
        need(shutil.which("podman") and shutil.which("runc"), "podman and runc")
        self.podman = (
            f"podman --root {self.top}/root --runroot {self.top}/run/r --tmpdir {self.top}/run/t --runtime runc"
            " --cgroup-manager=cgroupfs --events-backend=none --storage-driver=overlay"
            f" --storage-opt=overlay.additionallayerstore={self.top}/store:ref"
        )
        self.env["PODMAN_IGNORE_CGROUPSV1_WARNING"] = "1"
        self.addCleanup(self.attempt, f"{self.podman} rm -af -t 0; umount {self.top}/root/overlay")
        version = tuple(map(int, self.sh("podman --version").split()[-1].split(".")[:2]))
        self.lazy = "lazy" if version >= (5, 1) else "1"

    def run_image(self, tag, command=SHOW):
        done = self.attempt(f"{self.podman} {RUN} {self.host}/app:{tag} {command}")
        self.assertEqual((done.returncode, done.stderr.decode()), (0, ""), self.log())
        return done.stdout.decode()

    def test_a_container_starts_without_its_layers_and_can_be_saved(self):
        self.publish(flags="--annotated-tag lazy")
        self.start_store()
        for tag in {self.lazy, "lazy"}:
            self.assertEqual(self.run_image(tag), SHOWN)
            self.assertEqual(self.downloads(), [])
            self.assertLess(self.stats("store")["fetched_bytes"], 4 * MIB)
            self.sh(f"{self.podman} rmi -a")
        self.assertEqual(self.run_image(self.lazy, "sh -c 'echo more >>/link; cat /etc/a'"), "base\nmore\n")
        self.sh(f"{self.podman} save -o saved.tar {self.host}/app:{self.lazy}; lz4sfs pack --oci saved.tar -o x.lz4s")
        self.sh("lz4sfs cat x.lz4s big | cmp - 1/big")

    def test_what_is_not_published_is_pulled(self):
        self.push("repeats", "1 2 3 2 3")
        self.publish("repeats", "--annotated-tag twice")
        self.start_store()
        self.assertEqual(self.run_image("1"), SHOWN)
        self.assertEqual(self.downloads(), [0, 1, 2])
        self.sh(f"{self.podman} rmi -a")
        self.front.seen.clear()
        self.assertEqual(self.run_image("twice"), SHOWN)
        self.assertEqual(self.downloads(), [1, 2])

    def test_a_running_container_outlives_the_serving_process_and_the_registry(self):
        self.publish(flags="--annotated-tag lazy")
        self.start_store("--retries 0")
        say = self.converse(f"{self.podman} {RUN} -i {self.host}/app:{self.lazy} sh")
        self.assertEqual(say("exec 3</big; cd /turns; cat /etc/b"), "top\n")
        self.kill_server("store")
        self.disturb = lambda request: request.send(503) or True
        self.assertIn("error", say("sha256sum /big"))
        self.disturb = lambda request: False
        self.kill_server("store")
        self.assertEqual(say("sha256sum <&3")[:64], hashlib.sha256(self.big).hexdigest())
        self.assertEqual(say("cat f"), "in\n")

    def test_an_image_runs_after_a_restart_though_its_tag_has_moved_and_the_registry_is_down(self):
        self.publish(flags="--annotated-tag lazy")
        daemon = self.start_store()
        self.assertEqual(self.run_image(self.lazy), SHOWN)
        self.unmount(daemon, "store")
        self.push("1", "3")
        self.publish(flags="--annotated-tag lazy --force")
        daemon = self.start_store()
        self.assertEqual(self.run_image(self.lazy, "sha256sum /big")[:64], hashlib.sha256(self.big).hexdigest())
        self.unmount(daemon, "store")
        self.disturb = lambda request: request.send(503) or True
        self.start_store()
        self.assertEqual(self.run_image(self.lazy), SHOWN)
        self.assertEqual(self.front.seen, [])

    def test_a_shared_layer_outlives_the_repository_that_it_first_came_from(self):
        self.push("1", "1 3", name="new")
        for name in ("app", "new"):
            self.publish(flags="--annotated-tag lazy", name=name)
        self.start_store()
        for name in ("app", "new"):
            self.sh(f"{self.podman} pull -q --tls-verify=false {self.host}/{name}:{self.lazy}")
        self.disturb = lambda request: "/v2/app/" in request.path and (request.send(404) or True)
        shown = self.sh(f"{self.podman} {RUN} {self.host}/new:{self.lazy} sha256sum /big")
        self.assertEqual(shown[:64], hashlib.sha256(self.big).hexdigest())
        self.assertEqual(self.downloads(name="new"), [])

    def test_a_tag_may_move_to_an_image_that_needs_a_lazy_layer_in_another_way(self):
        self.sh("mkdir -p 4/tmp 5/tmp; echo leans >4/tmp/t; tar -C 4 -cf 4.tar tmp/t; tar -C 5 -cf 5.tar tmp")
        self.start_store()
        for layers, published, mode in [("1 4", 1, 1777), ("1 5 4", 1, 755), ("1 2 4", 0, 0), ("1 4 3 4", 1, 0)]:
            with self.subTest(layers):
                self.push("1" if published else self.lazy, layers)
                if published:
                    self.publish(flags="--annotated-tag lazy --force")
                    time.sleep(2.1)  # The store keeps an answer for so long.
                self.sh(f"{self.podman} pull -q --tls-verify=false {self.host}/app:{self.lazy}")
                self.assertEqual(self.run_image(self.lazy, "cat /tmp/t"), "leans\n")
                if mode:
                    self.assertEqual(self.run_image(self.lazy, "stat -c %a /tmp"), f"{mode}\n")
        self.sh(f"for id in $({self.podman} images -q); do {self.podman} save -q $id | tar -t; done")

    def test_an_image_can_be_saved_once_its_tag_leads_to_one_that_is_not_published(self):
        self.publish(flags="--annotated-tag lazy")
        daemon = self.start_store()
        self.sh(f"{self.podman} pull -q --tls-verify=false {self.host}/app:{self.lazy}")
        self.unmount(daemon, "store")
        self.push(self.lazy, "1 2")
        self.start_store()
        self.sh(f"{self.podman} save -o saved.tar {self.host}/app:{self.lazy}; lz4sfs pack --oci saved.tar -o x.lz4s")
        self.sh("lz4sfs cat x.lz4s big | cmp - 1/big")
