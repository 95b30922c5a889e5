"""Layers under real overlayfs, and OCI images against umoci."""

import glob
import hashlib
import json
import os
from pathlib import Path

from tests.support import NOBODY, Case, need_root, snapshot

FIELDS = "mode owner xattrs"


class Containers(Case):
    def setUp(self):
        super().setUp()
        need_root()
        self.sh(
            """mkdir 1 2 3
            (cd 1; mkdir -p etc opaque/old gone/deep; mkdir -m 1777 tmp; mkdir -m 700 home; echo mine >home/f
            chown -R 65534 home
             echo base >etc/a; echo base >etc/b; echo old >opaque/old/f; echo x >gone/deep/f; echo file >turns
            ln -s etc/a link
             echo s >suid; chmod 4755 suid; echo c >cap; setcap cap_net_raw+ep cap; setfattr -n user.k -v v etc/a)
            (cd 2; mkdir etc opaque turns; touch etc/.wh.b .wh.gone opaque/.wh..wh..opq; echo new >opaque/+first
            echo in >turns/f)
            (cd 3; mkdir etc gone; echo top >etc/b; echo again >gone/f)
            umoci init --layout oci; umoci new --image oci:app; umoci config --image oci:app --config.cmd /hello
            for n in 1 2 3; do
              tar -C $n --format=pax --xattrs --xattrs-include='*' --sort=name -cf $n.tar .
              umoci raw add-layer --image oci:app $n.tar
            done
            umoci gc --layout oci; umoci unpack --image oci:app bundle"""
        )
        self.expected = snapshot("bundle/rootfs", FIELDS)

    def overlay(self, lower, options=""):
        self.will_mount("merged")
        self.sh(
            f"mkdir upper work; mount -t overlay none -o lowerdir={lower},upperdir=upper,workdir=work{options} merged"
        )

    def test_merged_layers_are_what_umoci_unpacks(self):
        self.sh(
            """lz4sfs pack --oci oci:app -o a.lz4s; tar -C oci -cf saved.tar .; lz4sfs pack --oci saved.tar -o b.lz4s
            cmp a.lz4s b.lz4s"""
        )
        self.mount("a.lz4s")
        self.assertEqual(snapshot("mnt", FIELDS), self.expected)
        self.assertEqual(json.loads(self.sh("lz4sfs info --json a.lz4s"))["oci_config"]["config"]["Cmd"], ["/hello"])
        self.fails("lz4sfs pack --oci oci:other -o c.lz4s", "app")

    def test_a_docker_save_file_works_and_its_digests_count(self):
        ids = ["sha256:" + self.sh(f"sha256sum {n}.tar")[:64] for n in (1, 2, 3)]
        self.write("config.json", json.dumps({"rootfs": {"type": "layers", "diff_ids": ids}}).encode())
        self.write(
            "manifest.json",
            json.dumps(
                [{"Config": "config.json", "RepoTags": ["app:1"], "Layers": ["1.tar", "2.tar", "3.tar"]}]
            ).encode(),
        )
        save = "tar -cf saved.tar manifest.json config.json ?.tar; lz4sfs pack --oci saved.tar:app:1 --force -o a.lz4s"
        self.sh(save + "; lz4sfs unpack a.lz4s")
        self.assertEqual(snapshot("a", FIELDS), self.expected)
        self.fails("sed -i s/again/AGAIN/ 3.tar; " + save, "digest")
        self.fails("head -c 17M /dev/zero >manifest.json; " + save, "limit")

    def test_a_changed_blob_is_refused(self):
        self.flip(
            next(path for path in glob.glob("oci/blobs/*/*") if Path(path).read_bytes()[:2] == b"\x1f\x8b"), 0.012
        )
        self.fails("lz4sfs pack --oci oci -o a.lz4s", "digest")

    def test_stacked_layers_are_the_same_and_copy_up_works(self):
        self.sh(
            "lz4sfs pack --tar 1.tar --layer -o 1.lz4s; lz4sfs pack --tar 2.tar --layer -o 2.lz4s; gzip <3.tar >blob"
        )
        for source, point in [("1.lz4s", "l1"), ("2.lz4s", "l2"), ("blob --layer", "l3")]:
            self.mount(source, "-o allow_other", point)
        self.overlay("l3:l2:l1")
        self.assertEqual(snapshot("merged", FIELDS), self.expected)
        self.sh("echo more >>merged/etc/a; chown -h 5 merged/link; echo x >merged/opaque/x")
        self.assertEqual(
            self.sh(f"cat merged/etc/a; {NOBODY} cat merged/home/f; ls merged/opaque"), "base\nmore\nmine\n+first\nx\n"
        )
        self.assertEqual([name for name in os.listxattr("upper/opaque") if "opaque" in name], [])
        self.fails("setpriv --reuid=9 --regid=9 --clear-groups ls merged/home", "Permission denied", 2)

    def test_userxattr_picks_the_rootless_namespace(self):
        self.mount("1.tar --layer", at="l1")
        self.mount("2.tar -o layer,userxattr", at="l2")
        self.assertEqual(os.listxattr("l2/opaque"), ["user.overlay.opaque"])
        self.overlay("l2:l1", ",userxattr")
        self.assertEqual(os.listdir("merged/opaque") + os.listdir("merged/etc"), ["+first", "a"])

    def test_overlay_xattrs_in_a_layer_are_dropped(self):
        self.sh(
            """setfattr -n trusted.overlay.opaque -v y 3/etc; setfattr -n user.overlay.redirect -v /x 3/etc
            tar -C 3 --xattrs --xattrs-include='*' -cf bad.tar ."""
        )
        self.mount("bad.tar --layer")
        self.assertEqual(os.listxattr("mnt/etc"), [])

    def test_a_hard_link_into_an_earlier_layer_needs_the_merge(self):
        self.sh(
            """mkdir -p 4/etc; echo x >4/etc/a; ln 4/etc/a 4/hard; tar -C 4 -cf 4.tar etc/a hard
            tar --delete -f 4.tar etc/a
            umoci raw add-layer --image oci:app 4.tar; lz4sfs pack --oci oci:app -o a.lz4s"""
        )
        self.assertEqual(self.sh("lz4sfs cat a.lz4s hard"), "base\n")
        self.fails("lz4sfs pack --tar 4.tar --layer -o b.lz4s", "hard link")

    def test_a_layer_ends_at_its_end_mark_and_may_be_empty(self):
        self.sh(
            """umoci new --image oci:odd; cat 1.tar 3.tar >joined.tar; head -c 1024 /dev/zero >empty.tar
            for layer in joined empty; do umoci raw add-layer --image oci:odd $layer.tar; done
            lz4sfs pack --oci oci:odd -o odd.lz4s"""
        )
        self.assertEqual(self.sh("lz4sfs cat odd.lz4s etc/b"), "base\n")

    def test_an_index_gives_the_first_image_for_the_platform(self):
        self.sh(
            """umoci new --image oci:bare; umoci raw add-layer --image oci:bare 3.tar
            umoci config --image oci:bare --tag far --architecture s390x"""
        )
        images = json.loads(Path("oci/index.json").read_text())["manifests"]
        by_tag = {image.pop("annotations")["org.opencontainers.image.ref.name"]: image for image in images}
        own = {"x86_64": "amd64", "aarch64": "arm64"}[os.uname().machine]
        listed = [
            {**by_tag[tag], "platform": {"os": "linux", **platform}}
            for tag, platform in [
                ("far", {"architecture": "s390x"}),
                ("bare", {"architecture": own, "variant": "v99"}),
                ("app", {"architecture": own}),
            ]
        ]
        index = json.dumps({"schemaVersion": 2, "manifests": listed}).encode()
        digest = hashlib.sha256(index).hexdigest()
        self.write(f"oci/blobs/sha256/{digest}", index)
        top = {"mediaType": "application/vnd.oci.image.index.v1+json", "digest": f"sha256:{digest}", "size": len(index)}
        self.write("oci/index.json", json.dumps({"schemaVersion": 2, "manifests": [top]}).encode())
        for flags, merged in [("", True), ("--platform linux/s390x", False), (f"--platform linux/{own}/v99", False)]:
            self.assertEqual("etc/a" in self.sh(f"lz4sfs pack --oci oci {flags} -o - | lz4sfs ls -"), merged)
        self.fails("lz4sfs pack --oci oci --platform linux/riscv64 -o x.lz4s", "riscv64")
