"""`publish`, and reading what it has stored."""

import errno
import hashlib
import json
import os
import time
from pathlib import Path

from tests.registry import DOCKER, FIELDS, INDEX, MANIFEST, RegistryCase
from tests.support import MIB, noise, snapshot

TOC = "containerd.io/snapshot/stargz/toc.digest"


class Publishing(RegistryCase):
    def test_the_image_stays_and_every_command_shows_what_umoci_unpacks(self):
        self.push()
        before, expected = self.digest("1"), self.unpacked()
        self.fails(f"lz4sfs ls --plain-http {self.image}", f"'lz4sfs publish {self.image} --plain-http'")
        self.sh(f"lz4sfs pack --oci --plain-http {self.image} -o pulled.lz4s; lz4sfs unpack pulled.lz4s")
        self.assertEqual(snapshot("pulled", FIELDS), expected)
        pin = self.publish()
        self.assertEqual(self.digest("1"), before)
        self.sh(f"skopeo --insecure-policy copy -q --src-tls-verify=false {self.image} dir:copy")
        self.front.seen.clear()
        self.mount(self.image, "--plain-http")
        self.assertEqual(Path("mnt/etc/b").read_text(), "top\n")
        self.assertLess(self.stats()["fetched_bytes"], MIB // 4)
        self.assertEqual(snapshot("mnt", FIELDS), expected)
        self.sh(f"lz4sfs unpack --plain-http {self.image}; lz4sfs verify --plain-http {self.image}")
        self.assertEqual(snapshot("app", FIELDS), expected)
        for name in [f"app@{before}", f"app:other@{before}", f"app@{pin}"]:
            self.assertEqual(self.sh(f"lz4sfs cat --plain-http docker://{self.host}/{name} link"), "base\n")
        info = json.loads(self.sh(f"lz4sfs info --json --plain-http {self.image}"))
        self.assertEqual((info["digest"], info["image_digest"], info["layers"]), (pin, before, 3))
        self.assertEqual(self.downloads(), [])

    def test_a_layer_is_converted_once(self):
        self.push()
        self.push("2", "1 3")
        self.push("1", "1 2", name="other")
        pin = self.publish()
        self.front.seen.clear()
        self.assertEqual(self.publish(), pin)
        self.assertEqual({request.method for request in self.front.seen}, {"GET", "HEAD"})
        self.publish("2", "--cache-dir another-machine")
        self.publish(name="other")
        self.assertEqual(self.downloads(), [])
        self.assertEqual(self.sh(f"lz4sfs cat --plain-http docker://{self.host}/other:1 etc/a"), "base\n")
        self.assertEqual(self.publish(flags="--afresh"), pin)
        self.assertEqual(self.downloads(), [0, 1, 2])

    def test_other_options_make_a_newer_publication_and_the_older_stays(self):
        self.push()
        first = self.publish()
        dense = self.publish(flags="--dense")
        self.assertNotEqual(dense, first)
        self.assertEqual(self.publish(), dense)
        self.assertIn(dense, self.sh(f"lz4sfs info --plain-http {self.image}"))
        self.assertIn(first, self.sh(f"lz4sfs info --plain-http {self.image} --digest {first}"))
        self.assertEqual(self.ask("DELETE", f"/v2/app/manifests/{dense}")[0], 202)
        self.assertIn(first, self.sh(f"lz4sfs info --plain-http {self.image}"))

    def test_a_record_converts_only_the_layers_that_it_names_and_is_fetched_ahead(self):
        self.push()
        self.publish()
        self.front.seen.clear()
        self.write("start.txt", b"1048576 2097152 /big\n")
        self.publish(flags="--prefetch start.txt")
        self.assertEqual(self.downloads(), [0])
        self.mount(self.image, "--plain-http --cache-dir empty")
        self.eventually(lambda: self.stats()["fetched_bytes"] > 2 * MIB)
        self.assertEqual(Path("mnt/big").read_bytes(), self.big)
        self.fails(f"echo /none >none; lz4sfs publish --plain-http {self.image} --prefetch none", "none of the files")

    def test_a_killed_run_shows_nothing_and_the_next_goes_on(self):
        self.push()
        second = self.manifest("1")["layers"][1]["digest"]
        self.disturb = lambda request: second in request.path and (publisher.kill() or True)
        publisher = self.start(f"lz4sfs publish -q --plain-http {self.image}")
        self.assertEqual(publisher.wait(60), -9)
        self.disturb = lambda request: False
        self.fails(f"lz4sfs ls --plain-http {self.image}", "has not been published")
        self.front.seen.clear()
        self.assertIn("layer 1 of 3: published before", self.sh(f"lz4sfs publish --plain-http {self.image} 2>&1"))
        self.assertEqual(self.downloads(), [1, 2])

    def test_transfers_that_break_off_are_repeated(self):
        self.push()
        broken = set()

        def disturb(request):
            kind = request.command, request.path.split("/")[3]
            if kind in broken or request.headers["Range"]:
                return False
            broken.add(kind)
            request.close_connection = True
            return self.pass_on(request, lambda body: body[: len(body) // 2]) if request.command == "GET" else True

        self.disturb = disturb
        self.publish()
        self.sh(f"lz4sfs cat --plain-http {self.image} big | cmp - 1/big")

    def test_the_fallback_tag_keeps_the_entries_of_others(self):
        self.push()
        self.push("signature", "3")
        other = {"mediaType": MANIFEST, "digest": self.digest("signature"), "size": 1, "artifactType": "x", "y": [1]}
        tag = self.digest("1").replace(":", "-")
        self.put_manifest(tag, {"schemaVersion": 2, "mediaType": INDEX, "manifests": [other]})
        pin = self.publish()
        self.publish()
        entries = self.manifest(tag)["manifests"]
        self.assertEqual([entries[0], [entry["digest"] for entry in entries[1:]]], [other, [pin]])

    def test_an_image_whose_publication_was_deleted_is_published_again(self):
        self.push()
        first = self.publish(flags="--annotated-tag lazy")
        self.assertEqual(self.ask("DELETE", f"/v2/app/manifests/{first}")[0], 202)
        self.fails(f"lz4sfs ls --plain-http docker://{self.host}/app:lazy", "publish the original")
        self.publish(flags="--annotated-tag lazy")
        self.assertEqual(self.sh(f"lz4sfs cat --plain-http docker://{self.host}/app:lazy etc/b"), "top\n")

    def test_the_referrers_api_is_used_where_there_is_one(self):
        self.push()
        referrers = []

        def disturb(request):
            if "/referrers/" in request.path:
                page = {"schemaVersion": 2, "manifests": referrers if "?" in request.path else []}
                link = {} if "?" in request.path else {"Link": '<?page=2>; rel="next"'}
                return request.send(200, json.dumps(page).encode(), Content_Type=INDEX, **link) or True
            if request.command == "PUT" and b'"subject"' in request.body[:100000]:
                document, digest = json.loads(request.body), request.path.split("/")[-1]
                kind = document["artifactType"]
                referrers.append({"digest": digest, "size": len(request.body), "artifactType": kind})
                return self.pass_on(request, OCI_Subject=document["subject"]["digest"])

        self.disturb = disturb
        pins = [self.publish(), self.publish(flags="--dense"), self.publish(flags="--level fast")]
        self.assertIsNone(self.digest(self.digest("1").replace(":", "-")))
        self.assertIn(pins[2], self.sh(f"lz4sfs info --plain-http {self.image}"))

    def test_a_layer_that_leans_on_those_below_stands_alone(self):
        self.push()
        self.sh(
            """mkdir -p 4/tmp 4/lib 4/etc 5 6/tmp; ln -s etc 5/lib; tar -C 5 -cf 5.tar lib; tar -C 6 -cf 6.tar tmp
            echo t >4/tmp/t; echo l >4/lib/l; echo x >4/etc/a; ln 4/etc/a 4/hard
            tar -C 4 -cf 4.tar tmp/t lib/l etc/a hard; tar --delete -f 4.tar etc/a"""
        )
        for tag, layers, mode in [("leans", "1 5 4", 0o1777), ("again", "1 5 6 4", 0o755)]:
            self.push(tag, layers)
            self.publish(tag)
            self.sh(f"lz4sfs unpack --plain-http docker://{self.host}/app:{tag} -o {tag}")
            self.assertEqual(snapshot(tag, FIELDS), self.unpacked(tag))
            self.assertEqual(os.stat(f"{tag}/tmp").st_mode & 0o7777, mode)

    def test_odd_images_work(self):
        self.push("zstd", flags="--dest-compress-format zstd")
        self.sh("head -c 1024 /dev/zero >empty.tar")
        self.push("repeats", "1 empty 2 1 empty")
        self.push("docker", "3 2", flags="--format v2s2")
        for tag in ["zstd", "repeats", "docker"]:
            self.publish(tag)
            self.sh(f"lz4sfs unpack --plain-http docker://{self.host}/app:{tag} -o {tag}")
            self.assertEqual(snapshot(tag, FIELDS), self.unpacked(tag))

    def make_index(self):
        self.push("own", "1", flags="--format v2s2")
        self.push("far", "3", config="--architecture s390x")
        own = {"x86_64": "amd64", "aarch64": "arm64"}[os.uname().machine]
        entries = [
            {
                "mediaType": kind,
                "digest": self.digest(tag),
                "size": len(self.ask("GET", f"/v2/app/manifests/{tag}")[2]),
                "platform": {"os": "linux", "architecture": architecture},
            }
            for tag, kind, architecture in [("far", MANIFEST, "s390x"), ("own", DOCKER, own)]
        ]
        self.put_manifest("1", {"schemaVersion": 2, "mediaType": INDEX, "manifests": entries})

    def test_each_platform_is_published_by_itself(self):
        self.make_index()
        self.publish()
        far = f"lz4sfs cat --plain-http {self.image} etc/b --platform linux/s390x"
        self.fails(far, "--platform linux/s390x --plain-http'")
        self.publish(flags="--platform linux/s390x")
        self.assertEqual(self.sh(f"{far}; lz4sfs cat --plain-http {self.image} etc/b"), "top\nbase\n")
        self.fails(far.replace("app:1", "app:own"), "not for linux/s390x")

    def test_the_annotated_copy_is_an_ordinary_image_that_names_its_publication(self):
        self.make_index()
        pin = self.publish(flags="--annotated-tag lazy")
        far, own = (self.manifest(entry["digest"]) for entry in self.manifest("lazy")["manifests"])
        self.assertEqual(far, self.manifest("far"))
        self.assertEqual((own["mediaType"], own["annotations"]["lz4sfs.publication"]), (MANIFEST, pin))
        self.assertEqual(own["layers"][0]["annotations"], {TOC: self.manifest("own")["layers"][0]["digest"]})
        self.sh(f"skopeo --insecure-policy copy -q --all --src-tls-verify=false docker://{self.host}/app:lazy dir:copy")
        self.assertEqual(self.sh(f"lz4sfs cat --plain-http docker://{self.host}/app:lazy etc/b"), "base\n")
        self.publish(flags="--annotated-tag lazy --platform linux/s390x")
        self.assertIn("annotations", self.manifest(self.manifest("lazy")["manifests"][0]["digest"])["layers"][0])
        command = f"lz4sfs publish --plain-http {self.image} --annotated-tag"
        self.fails(f"{command} 1 --force", "another tag", 2)
        self.fails(f"{command} far", "--force")
        self.sh(f"{command} far --force")

    def test_wrong_names_are_refused_by_their_cause(self):
        self.push()
        for command, message, status in [
            (f"publish --plain-http docker://{self.host}/app:none", "has no 'none'", 1),
            (f"ls {self.host}/app:1", "is written docker://HOST", 1),
            (f"pack --oci docker:/{self.host}/app:1 -o x.lz4s", "is written docker://HOST", 1),
            (f"publish --plain-http docker://{self.host}/App", "lower case", 2),
            (f"publish {self.host}/app:1", "docker://", 2),
            (f"publish --retries 0 docker://127.0.0.1:{self.port}/app:1", "--plain-http", 1),
            (f"pack {self.image}", "--oci", 2),
        ]:
            self.fails(f"lz4sfs {command}", message, status)
        done = self.fails(f"lz4sfs ls docker://me:secret@{self.host}/app", "podman login", 2)
        self.assertNotIn(b"secret", done.stderr)


class Trust(RegistryCase):
    def setUp(self):
        super().setUp()
        self.push()

    def test_a_damaged_original_is_neither_published_nor_pulled(self):
        self.flip(self.blob_path(self.manifest("1")["layers"][1]["digest"]), 0.012)
        self.fails(f"lz4sfs publish --plain-http {self.image}", "does not match its digest")
        self.fails(f"lz4sfs pack --oci --plain-http {self.image} -o x.lz4s", "does not match its digest")
        self.fails(f"lz4sfs ls --plain-http {self.image}", "has not been published")

    def test_a_forged_layer_gives_errors_and_poisons_no_cache(self):
        path = self.blob_path(self.manifest(self.publish())["layers"][0]["digest"])
        sound = path.read_bytes()
        self.write("1/big", noise(6 * MIB, 2))
        self.sh("tar -C 1 --format=pax --xattrs --sort=name -cf - . | lz4sfs pack --tar --layer - -o forged.lz4s")
        forged = Path("forged.lz4s").read_bytes()
        self.mount(self.image, "--plain-http --cache-dir fresh")
        for content in [forged[: len(sound)].ljust(len(sound)), forged[: 4 * MIB] + sound[4 * MIB :]]:
            path.write_bytes(content)
            self.assert_errno(errno.EIO, Path("mnt/big").read_bytes)
            self.assertEqual(Path("mnt/etc/b").read_text(), "top\n")
        path.write_bytes(sound)
        self.assertEqual(Path("mnt/big").read_bytes(), self.big)

    def test_a_pin_holds_against_a_moved_tag_and_a_changed_manifest(self):
        pin = self.publish()
        pinned = f"lz4sfs cat --plain-http {self.image} etc/a --digest {pin}"
        self.assertEqual(self.sh(pinned), "base\n")
        self.disturb = lambda request: pin in request.path and self.pass_on(
            request, lambda body: body.replace(b'"1"', b'"2"')
        )
        self.fails(pinned, "does not match its digest")
        self.disturb = lambda request: False
        self.push("1", "1")
        self.publish()
        self.fails(pinned, "the name leads to")

    def test_a_registry_that_is_down_gives_errors_and_what_is_cached(self):
        self.publish()
        flags = "--plain-http --cache-dir fresh --retries 1 --timeout 1"
        daemon = self.mount(self.image, flags)
        self.assertEqual(Path("mnt/etc/b").read_text(), "top\n")
        self.unmount(daemon)
        self.disturb = lambda request: request.send(503) or True
        self.mount(self.image, flags)
        self.assertIn("as it was last seen", self.log())
        self.assertEqual(Path("mnt/etc/b").read_text(), "top\n")
        self.assert_errno(errno.EIO, Path("mnt/big").read_bytes)
        self.disturb = lambda request: time.sleep(20) or True
        self.assert_errno(errno.EIO, Path("mnt/big").read_bytes)
        self.disturb = lambda request: False
        self.assertEqual(Path("mnt/big").read_bytes(), self.big)
        self.disturb = lambda request: request.send(403) or True
        self.fails(f"lz4sfs ls {self.image} {flags}", "podman login")

    def test_a_takeover_while_the_registry_is_down_gives_errors_until_it_is_back(self):
        self.publish()
        self.mount(self.image, "--plain-http --supervise --cache-dir-size 0 --retries 0")
        server = self.stats()["pid"]
        self.disturb = lambda request: request.send(503) or True
        os.kill(server, 9)
        self.assert_errno(errno.EIO, Path("mnt/etc/b").read_text)
        self.disturb = lambda request: False
        self.assertEqual(Path("mnt/big").read_bytes(), self.big)
        self.assertEqual(self.stats()["takeovers"], 1)

    def test_blobs_behind_links_that_expire_are_read(self):
        valid = set()

        def disturb(request):
            path, _, signature = request.path.partition("?signed=")
            if signature and signature not in valid:
                return request.send(403) or True
            if signature or request.command != "GET" or "/blobs/" not in path:
                return self.pass_on(request, path=path)
            valid.add(signature := hashlib.sha256(os.urandom(8)).hexdigest())
            return request.send(307, Location=f"{path}?signed={signature}") or True

        self.disturb = disturb
        self.publish()
        self.mount(self.image, "--plain-http --cache-dir fresh")
        self.assertEqual(Path("mnt/etc/a").read_text(), "base\n")
        valid.clear()
        self.assertEqual(Path("mnt/big").read_bytes(), self.big)
