"""Servers that do all that HTTP allows: redirects, weak ETags, short ranges, tokens."""

import base64
import errno
import gzip
import itertools
import json
from pathlib import Path

from tests.support import MIB, Case, noise
from tests.web_server import serve


class Servers(Case):
    def setUp(self):
        super().setUp()
        # Of one size, with the same ends.
        self.contents = [noise(MIB)[:9000] + noise(MIB, seed) + noise(MIB)[:9000] for seed in [2, 3]]
        self.content = self.write("a", self.contents[0])
        self.sh("lz4sfs pack --level fast a")
        self.packed = Path("a.lz4s").read_bytes()

    def fetch(self, url, flags=""):
        return self.attempt(f"lz4sfs pack --level fast '{url}' {flags} -o - | lz4sfs cat -").stdout

    def test_cached_bytes_belong_to_one_resource_and_one_version(self):
        def answer(request):
            if request.path == "/latest":
                return request.send(302, Location=f"/release?id={number}")
            etag = 'W/"1"' if request.path == "/weak" else '"1"'
            request.send_range(self.contents[number], etag, Vary="Authorization")

        site = serve(self, answer).url
        for path, header in [("latest", ""), ("get?st={}", ""), ("get?sig={}", ""), ("weak", "")] + [
            ("a", "X-Object-Key: {}"),
            ("b", "Authorization: Bearer {}"),
        ]:
            for number in [0, 1]:
                self.write("headers", header.format(number).encode())
                got = self.fetch(f"{site}/{path.format(number)}", "--header-file headers")
                self.assertTrue(got == self.contents[number], path)

    def test_a_new_signature_behind_a_redirect_keeps_the_cached_bytes(self):
        store = serve(self, lambda request: request.send_range(self.content))
        site = serve(self, lambda request: request.send(307, Location=f"{store.url}/a?sv=1&sig={len(store.seen)}"))
        self.assertTrue(self.fetch(site.url + "/a") == self.content)
        before = len(store.seen)
        self.assertTrue(self.fetch(site.url + "/a") == self.content)
        self.assertEqual(len(store.seen), before + 1)

    def test_a_mount_outlives_an_expired_link_and_a_mirror_with_other_bytes(self):
        def answer(request):
            if request.path == "/a.lz4s":
                request.send(302, Location=f"/{place}/a.lz4s?ticket={ticket}")
            elif not request.path.endswith(f"={ticket}"):
                request.send(200, b"<html>Expired</html>")
            else:
                request.send_range(self.packed if place == "home" else self.packed[::-1])

        place, ticket = "home", 1
        self.mount(serve(self, answer).url + "/a.lz4s")
        place, ticket = "mirror", 2
        self.assert_errno(errno.EIO, Path("mnt/a").read_bytes)
        self.assertIn("another object", self.log())
        place, ticket = "home", 3
        self.sh("cmp mnt/a a")

    def test_ranges_may_come_short_or_aligned_and_etags_may_turn_weak(self):
        for adjust in [
            lambda first, last: (first, min(last, first + 49999)),
            lambda first, last: (first & ~99999, last + 9),
        ]:
            server = serve(
                self, lambda request: request.send_range(self.packed, "W/" * (len(server.seen) % 2) + '"1"', adjust)
            )
            self.sh(f"lz4sfs cat {server.url}/a.lz4s | cmp - a")

    def test_a_part_that_comes_with_status_200_is_not_the_whole(self):
        def answer(request):
            first, last = map(int, request.headers["Range"][6:].split("-"))
            body = self.content[first : last + 1]
            stated = {"Content_Range": f"bytes {first}-{first + len(body) - 1}/{len(self.content)}"}
            request.send(200, body, **(stated if request.path == "/stated" else {}))

        site = serve(self, answer).url
        self.assertTrue(self.fetch(site + "/stated") == self.content)
        self.fails(f"lz4sfs pack {site}/silent -o out", "Range")

    def test_a_new_time_under_a_weak_etag_is_a_new_version(self):
        def answer(request):
            new = len(server.seen) > 2
            request.send_range(self.contents[new], 'W/"1"', Last_Modified=f"Mon, 01 Jan 202{new:d} 00:00:00 GMT")

        server = serve(self, answer)
        self.fails(f"lz4sfs pack {server.url}/a -o out", "changed on the server")

    def test_a_link_may_serve_only_once(self):
        def answer(request):
            if "?" not in request.path:
                return request.send(302, Location=f"/a.lz4s?ticket={next(tickets)}")
            spent = [seen.path for seen in server.seen].count(request.path) > 1
            request.send(403) if spent else request.send_range(self.packed)

        tickets, server = itertools.count(), serve(self, answer)
        self.sh(f"lz4sfs cat {server.url}/a.lz4s | cmp - a")

    def test_a_416_means_empty_only_with_a_size_of_0(self):
        site = serve(self, lambda request: request.send(416, Content_Range=f"bytes */{request.path[1:]}")).url
        self.assertEqual(self.sh(f"lz4sfs pack {site}/0 -o - | lz4sfs cat -"), "")
        for size in ["5000", "unknown"]:
            self.fails(f"lz4sfs pack {site}/{size} -o out", "416")

    def test_a_store_that_would_decode_gzip_is_asked_not_to(self):
        def answer(request):
            if request.headers["Accept-Encoding"] == "gzip":
                return request.send_range(gzip.compress(self.content, 1, mtime=0), Content_Encoding="gzip")
            request.send(200, self.content, x_goog_stored_content_encoding="gzip")

        site = serve(self, answer).url
        self.sh(f"for run in 1 2; do lz4sfs cat {site}/a.gz | cmp - a; done")

    def test_retry_after_holds_behind_a_redirect(self):
        def answer(request):
            if request.path != "/store":
                return request.send(302, Location="/store")
            request.send(429, Retry_After=1) if len(server.seen) == 3 else request.send_range(self.packed)

        server = serve(self, answer)
        self.sh(f"lz4sfs info {server.url}/a.lz4s")
        self.assertGreaterEqual(server.seen[3].time - server.seen[2].time, 1)

    def test_passwords_and_tokens_stay_with_their_origins(self):
        def registry(request):
            if request.headers["Authorization"] != f"Bearer {token}":
                challenge = f'Basic realm="a, b", Bearer realm="{tokens.url}/t",service="x y",scope="repository:a:pull"'
                return request.send(401, WWW_Authenticate=challenge)
            request.send(307, Location=f"{store.url}/a.lz4s?ticket={token}")

        token = "first"
        tokens = serve(self, lambda request: request.send(200, json.dumps({"access_token": token}).encode()))
        store = serve(
            self, lambda request: request.send_range(self.packed) if token in request.path else request.send(403)
        )
        site = serve(self, registry)
        self.mount(site.url.replace("//", "//me:p%40ss@") + "/a.lz4s")
        token = "second"
        self.sh("cmp mnt/a a")
        self.assertEqual(site.seen[0].headers["Authorization"], "Basic " + base64.b64encode(b"me:p@ss").decode())
        self.assertEqual(
            [request.path for request in tokens.seen], ["/t?service=x%20y&scope=repository%3Aa%3Apull"] * 2
        )
        self.assertEqual({request.headers["Authorization"] for request in tokens.seen + store.seen}, {None})
