"""Debian's docker-registry on loopback, with images in it, and a front that watches and disturbs it."""

import http.client
import json
import os
import shutil
import subprocess
from pathlib import Path

from tests import web_server
from tests.support import MIB, Case, need, need_root, noise, snapshot
from tests.web_server import free_port, listens

FIELDS = "mode owner links xattrs"
MANIFEST = "application/vnd.oci.image.manifest.v1+json"
INDEX = "application/vnd.oci.image.index.v1+json"
DOCKER = "application/vnd.docker.distribution.manifest.v2+json"


class RegistryCase(Case):
    """`self.host` is the front. `self.disturb` gets each request there, and returns true if it has answered."""

    def setUp(self):
        super().setUp()
        need_root()
        for program in ["docker-registry", "skopeo", "umoci", "busybox"]:
            need(shutil.which(program), program)
        for name in ["REGISTRY_AUTH_FILE", "DOCKER_CONFIG", "XDG_CONFIG_HOME", "XDG_STATE_HOME"]:
            self.env.pop(name, None)
        self.env.update(HOME=f"{self.top}/home", XDG_RUNTIME_DIR=f"{self.top}/run")
        self.sh("mkdir home run")
        self.port = self.start_registry()
        self.disturb = lambda request: False
        self.front = web_server.serve(self, lambda request: self.disturb(request) or self.pass_on(request))
        self.host = f"127.0.0.1:{self.front.server_port}"
        self.image = f"docker://{self.host}/app:1"

    def start_registry(self, **settings):
        """All of a test's registries have the same content."""
        port = free_port()
        http_settings = {"addr": f"127.0.0.1:{port}", "relativeurls": True, **settings.pop("http", {})}
        storage = {"filesystem": {"rootdirectory": f"{self.top}/registry"}, "delete": {"enabled": True}}
        config = {"version": 0.1, "storage": storage, "http": http_settings, **settings}
        self.write(f"registry-{port}.yml", json.dumps(config).encode())
        self.start(f"docker-registry serve registry-{port}.yml >>registry.log 2>&1")
        self.eventually(lambda: listens(port))
        return port

    def ask(self, method, path, body=None, headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port)
        try:
            connection.request(method, path, body, headers or {"Accept": f"{MANIFEST}, {INDEX}, {DOCKER}"})
            reply = connection.getresponse()
            return reply.status, dict(reply.getheaders()), reply.read()
        finally:
            connection.close()

    def pass_on(self, request, change=lambda body: body, path=None, **more):
        headers = {name: ", ".join(request.headers.get_all(name)) for name in request.headers}
        status, fields, body = self.ask(request.command, path or request.path, request.body, headers)
        request.send(status, change(body), **{name.replace("-", "_"): value for name, value in fields.items()}, **more)
        return True

    def manifest(self, version, name="app"):
        return json.loads(self.ask("GET", f"/v2/{name}/manifests/{version}")[2])

    def digest(self, version, name="app"):
        return self.ask("GET", f"/v2/{name}/manifests/{version}")[1].get("Docker-Content-Digest")

    def put_manifest(self, version, document, name="app"):
        path, fields = f"/v2/{name}/manifests/{version}", {"Content-Type": document["mediaType"]}
        self.assertEqual(self.ask("PUT", path, json.dumps(document), fields)[0], 201)

    def blob_path(self, digest):
        return self.top / "registry/docker/registry/v2/blobs/sha256" / digest[7:9] / digest[7:] / "data"

    def downloads(self, tag="1", name="app"):
        """Which of an image's own layers have been asked for since `self.front.seen` was cleared."""
        asked = {request.path.split("/")[-1] for request in self.front.seen if request.method == "GET"}
        return [n for n, layer in enumerate(self.manifest(tag, name)["layers"]) if layer["digest"] in asked]

    def make_layers(self):
        self.big = self.write("1/big", noise(6 * MIB))
        self.sh(
            """mkdir 2 3
            (cd 1; mkdir -p bin etc opaque/old gone/deep; mkdir -m 1777 tmp; cp $(which busybox) bin
             for name in sh cat ls sha256sum stat sleep; do ln bin/busybox bin/$name; done
             echo base >etc/a; echo base >etc/b; echo old >opaque/old/f; echo x >gone/deep/f; echo file >turns
             ln -s etc/a link; echo s >suid; chmod 4755 suid; chown 7:8 etc/b; setfattr -n user.k -v v etc/a)
            (cd 2; mkdir etc opaque turns; touch etc/.wh.b .wh.gone opaque/.wh..wh..opq; echo new >opaque/first
             echo in >turns/f; truncate -s 1M holes; echo end >>holes)
            (cd 3; mkdir etc gone; echo top >etc/b; echo again >gone/f)
            for n in 1 2 3; do tar -C $n --format=pax --xattrs --sort=name -cf $n.tar .; done"""
        )

    def push(self, tag="1", layers="1 2 3", name="app", flags="", config=""):
        if not Path("oci").exists():
            self.make_layers()
            self.sh("umoci init --layout oci")
        self.sh(
            f"""umoci new --image oci:{tag}; umoci config --image oci:{tag} --config.env PATH=/bin {config}
            for n in {layers}; do umoci raw add-layer --image oci:{tag} $n.tar; done
            skopeo --insecure-policy copy -q --dest-tls-verify=false {flags} oci:oci:{tag} \\
              docker://127.0.0.1:{self.port}/{name}:{tag}"""
        )

    def unpacked(self, tag="1"):
        self.sh(f"umoci unpack --image oci:{tag} bundle-{tag}")
        return snapshot(f"bundle-{tag}/rootfs", FIELDS)

    def publish(self, tag="1", flags="", name="app"):
        return self.sh(f"lz4sfs publish -q --plain-http docker://{self.host}/{name}:{tag} {flags}").strip()

    def kill_server(self, at):
        os.kill(self.stats(at)["pid"], 9)

    def converse(self, command):
        """Starts a container's shell, and returns a function that runs a line in it and gives one back."""
        shell = self.start(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)

        def say(line):
            shell.stdin.write(line + " 2>&1\n")
            return shell.stdout.readline()

        self.addCleanup(shell.wait, 30)
        self.addCleanup(shell.stdin.write, "exit\n")
        return say
