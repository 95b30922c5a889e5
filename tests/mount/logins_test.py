"""Registries that want TLS, a password or a token."""

import base64
import json
import os
import subprocess
import time
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from tests import web_server
from tests.registry import RegistryCase

AUTH = base64.b64encode("me:pass:wörd".encode()).decode()


def coded(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=")


class Logins(RegistryCase):
    def setUp(self):
        super().setUp()
        self.push(layers="2 3")
        self.sh(
            """openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test -days 1 \\
              -addext subjectAltName=IP:127.0.0.1 2>/dev/null"""
        )

    def guard(self, **settings):
        self.host = f"127.0.0.1:{self.start_registry(**settings)}"
        self.image = f"docker://{self.host}/app:1"

    def save(self, path, document):
        self.write(path, json.dumps(document).encode())

    def guard_by_password(self, **settings):
        self.sh("htpasswd -Bbc users me pass:wörd")
        self.guard(auth={"htpasswd": {"realm": "test", "path": "users"}}, **settings)

    def test_tls_is_the_default_and_is_verified(self):
        self.guard_by_password(http={"tls": {"certificate": "cert.pem", "key": "key.pem"}})
        self.fails(f"lz4sfs publish {self.image}", "--ca-file")
        self.fails(f"lz4sfs publish {self.image} --plain-http", "leave out --plain-http")
        self.fails(f"lz4sfs publish {self.image} --ca-file cert.pem", f"podman login {self.host}")
        self.write(f"home/.config/containers/certs.d/{self.host}/ca.crt", Path("cert.pem").read_bytes())
        self.sh(f"skopeo login --tls-verify=false -u me -p pass:wörd {self.host}; lz4sfs publish {self.image}")
        self.assertEqual(self.sh(f"lz4sfs cat {self.image} etc/b"), "top\n")

    def test_logins_are_found_where_podman_and_docker_keep_them(self):
        self.publish()
        self.guard_by_password()
        cat, wrong = f"lz4sfs cat --plain-http {self.image} etc/b", base64.b64encode(b"me:wrong").decode()
        for variable, path, auths in [
            ("", "run/containers/auth.json", {self.host: AUTH}),
            ("", "home/.config/containers/auth.json", {self.host: wrong, f"{self.host}/app": AUTH}),
            ("", "home/.docker/config.json", {f"https://{self.host}/v1/": AUTH, f"{self.host}/ap": wrong}),
            ("DOCKER_CONFIG=other", "other/config.json", {self.host: AUTH}),
            ("REGISTRY_AUTH_FILE=mine.json", "mine.json", {self.host: AUTH}),
        ]:
            self.save(path, {"auths": {key: {"auth": value} for key, value in auths.items()}})
            self.assertEqual(self.sh(f"{variable} {cat}"), "top\n")
            os.remove(path)
            self.fails(f"{variable} {cat}", "401")
        self.write("home/.docker/config.json", b"{")
        self.fails(cat, "config.json")

    def test_helpers_are_asked(self):
        self.publish()
        self.guard_by_password()
        cat = f"lz4sfs cat --plain-http {self.image} etc/b"
        answer = json.dumps({"Username": "me", "Secret": "pass:wörd"})
        for name, script in [
            ("good", f"[ $1 = get ] && [ $(cat) = {self.host} ] && printf %s '{answer}'"),
            ("empty", "echo credentials not found in native keychain; exit 1"),
            ("locked", "echo the keyring is locked >&2; exit 3"),
            ("slow", "exec sleep 60"),
        ]:
            self.write(f"bin/docker-credential-{name}", f"#!/bin/sh\n{script}\n".encode())
        self.sh("chmod +x bin/*")
        for document in [{"credsStore": "good", "auths": {self.host: {}}}, {"credHelpers": {self.host: "good"}}]:
            self.save("home/.docker/config.json", {"credsStore": "locked", **document})
            self.assertEqual(self.sh(cat), "top\n")
        for name, message in [("empty", "401"), ("locked", "keyring"), ("slow", "no answer"), ("gone", "PATH")]:
            self.save("home/.docker/config.json", {"credHelpers": {self.host: name}})
            self.fails(f"{cat} --timeout 1", message)

    def give_token(self, request):
        wishes = parse_qs(request.body.decode() or urlsplit(request.path).query)
        known = request.headers["Authorization"] == f"Basic {AUTH}" or wishes.get("refresh_token") == ["a+b&c"]
        if not known and (request.headers["Authorization"] or request.body):
            return request.send(401)
        access = [
            {"type": kind, "name": name, "actions": actions.split(",") if known else ["pull"]}
            for kind, name, actions in (scope.split(":") for scope in wishes["scope"])
        ]
        # The registry allows its clock to be a minute off.
        claims = {"iss": "test", "aud": wishes["service"][0], "exp": int(time.time()) - 57, "access": access}
        chain = ["".join(Path("cert.pem").read_text().splitlines()[1:-1])]
        signed = b".".join(coded(json.dumps(part).encode()) for part in [{"alg": "RS256", "x5c": chain}, claims])
        signature = subprocess.check_output(["openssl", "dgst", "-sha256", "-sign", "key.pem"], input=signed)
        request.send(200, json.dumps({"access_token": (signed + b"." + coded(signature)).decode()}).encode())

    def test_tokens_are_fetched_and_renewed(self):
        tokens = web_server.serve(self, self.give_token)
        token = {"realm": tokens.url, "service": "s", "issuer": "test", "rootcertbundle": "cert.pem"}
        self.guard(auth={"token": token})
        self.fails(f"lz4sfs publish --plain-http {self.image}", "may push")
        for flags, entry in [("", {"auth": AUTH}), ("--dense", {"identitytoken": "a+b&c"})]:
            self.save("run/containers/auth.json", {"auths": {self.host: entry}})
            self.publish(flags=flags)
        self.save("run/containers/auth.json", {"auths": {self.host: {"identitytoken": "old"}}})
        self.fails(f"lz4sfs ls --plain-http {self.image}", "podman login")
        os.remove("run/containers/auth.json")
        self.mount(self.image, "--plain-http --cache-dir fresh")
        tokens.seen.clear()
        time.sleep(4.1)
        self.assertEqual(Path("mnt/etc/b").read_text(), "top\n")
        self.assertEqual(len(tokens.seen), 1)

    def test_a_login_does_not_follow_a_redirect(self):
        self.publish()
        self.save("run/containers/auth.json", {"auths": {self.host: {"auth": AUTH}}})
        storage = web_server.serve(self, lambda request: request.send(401, WWW_Authenticate='Basic realm="x"'))

        def disturb(request):
            if request.headers["Authorization"] != f"Basic {AUTH}":
                return request.send(401, WWW_Authenticate='Basic realm="x"') or True
            return "/blobs/" in request.path and (request.send(307, Location=storage.url) or True)

        self.disturb = disturb
        self.fails(f"lz4sfs ls --plain-http {self.image} --cache-dir fresh", "401")
        self.assertEqual({request.headers["Authorization"] for request in storage.seen}, {None})
