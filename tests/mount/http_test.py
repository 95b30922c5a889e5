"""URLs, against nginx and against a server that fails on request. All is on loopback."""

import errno
import json
import os
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from tests.support import MIB, Case, noise, records
from tests.web_server import free_port, listens

NGINX = """daemon off; master_process off; pid {top}/nginx.pid; events {{}}
http {{
  log_format short '$server_port $status $body_bytes_sent $http_x_token';
  access_log {top}/access.log short;
  client_body_temp_path {top}/tmp; proxy_temp_path {top}/tmp; fastcgi_temp_path {top}/tmp;
  uwsgi_temp_path {top}/tmp; scgi_temp_path {top}/tmp;
  server {{
    listen 127.0.0.1:{plain}; listen 127.0.0.1:{other}; listen 127.0.0.1:{tls} ssl;
    ssl_certificate {top}/cert; ssl_certificate_key {top}/key;
    root {top}/www;
    location /private/ {{ if ($http_x_token != sesame) {{ return 401; }} alias {top}/www/; }}
    location /forbidden/ {{ return 403; }}
    location /whole/ {{ max_ranges 0; alias {top}/www/; }}
    location /untagged/ {{ etag off; alias {top}/www/; }}
    location /away/ {{ return 302 http://127.0.0.1:{other}/a.lz4s; }}
  }}
}}"""


class Nginx(Case):
    def setUp(self):
        super().setUp()
        self.content = self.write("a", noise(12 * MIB))
        self.sh(
            """mkdir www; lz4sfs pack a -o www/a.lz4s
            openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 \
              -keyout key -out cert"""
        )
        self.ports = {name: free_port() for name in ["plain", "other", "tls"]}
        self.write("nginx.conf", NGINX.format(top=self.top, **self.ports).encode())
        self.start(f"nginx -e stderr -c {self.top}/nginx.conf")
        self.eventually(lambda: listens(self.ports["tls"]))
        self.site = f"http://127.0.0.1:{self.ports['plain']}"

    def requests(self):
        time.sleep(0.1)
        lines = [line.split() for line in Path("access.log").read_text().splitlines()]
        os.truncate("access.log", 0)
        return lines

    def fetched(self):
        return sum(int(line[2]) for line in self.requests())

    def test_only_what_is_read_is_fetched_and_only_once(self):
        self.sh(f"lz4sfs cat {self.site}/a.lz4s --offset 5M --length 10")
        self.assertLess(self.fetched(), MIB // 3)
        for signature, most in [("one", 13 * MIB), ("two", 0)]:
            daemon = self.mount(f"'{self.site}/a.lz4s?X-Amz-Signature={signature}'")
            self.sh("cmp mnt/a a")
            self.unmount(daemon)
            lines = self.requests()
            self.assertLessEqual(sum(int(line[2]) for line in lines), most)
            self.assertLess(len(lines), 40)

    def test_a_damaged_or_missing_cache_folder_still_gives_the_right_bytes(self):
        read = f"lz4sfs cat {self.site}/a.lz4s"
        self.sh(f"{read} --cache-dir-size 0 --cache-size 1M | cmp - a; {read} --cache-dir-size 3M | cmp - a")
        self.assertLessEqual(int(self.sh("du -sk cache").split()[0]), 3100)
        self.sh(f"{read} | cmp - a")
        self.flip(next(Path("cache").glob("*/*/*.blocks-0")))
        self.sh(f"{read} | cmp - a")

    def test_every_command_takes_a_url(self):
        self.write("t/d.json", b'{"a":[1,2]}')
        self.sh("lz4sfs pack t -o www/t.lz4s; tar -C t -czf www/t.tgz .; lz4sfs pack --json-map t/d.json -o www/d.lz4s")
        digest = json.loads(self.sh("lz4sfs info --json www/t.lz4s"))["digest"]
        self.assertEqual(
            self.sh(
                f"""lz4sfs ls {self.site}/t.lz4s --digest {digest}; lz4sfs json {self.site}/d.lz4s /a/1
            lz4sfs verify -q {self.site}/t.lz4s; lz4sfs unpack {self.site}/t.lz4s -o out; diff -r out t"""
            ),
            "d.json\n2\n",
        )
        self.assertIn(digest, self.sh(f"lz4sfs info {self.site}/t.lz4s"))
        self.fails(f"lz4sfs index {self.site}/t.tgz", "full scan", 0)
        self.fails(f"lz4sfs cat {self.site}/a.lz4s --digest {digest}", "not the one given")

    def test_a_zip_costs_its_directory_and_the_member_that_is_read(self):
        self.sh("mkdir t; split -b 100k a t/; cd t; zip -q ../www/x.zip *; zip -qs 5m ../www/y.zip *")
        for name in ["x.zip", "y.zip"]:
            self.sh(f"lz4sfs cat {self.site}/{name} cb | cmp - t/cb")
        self.assertLess(self.fetched(), MIB)

    def test_a_digest_is_checked_without_reading_it_all(self):
        digest = json.loads(self.sh("lz4sfs info --json www/a.lz4s"))["digest"]
        self.sh(f"lz4sfs cat {self.site}/a.lz4s --digest {digest} --offset 5M --length 10")
        self.assertLess(self.fetched(), MIB // 2)

    def test_certificates_are_checked(self):
        url = f"https://127.0.0.1:{self.ports['tls']}/a.lz4s"
        self.fails(f"lz4sfs info {url}", "certificate")
        self.sh(f"lz4sfs cat {url} --ca-file cert | cmp - a; SSL_CERT_FILE=cert lz4sfs info {url}")

    def test_refusals_are_named_at_mount(self):
        self.will_mount()
        for path, cause in [
            ("private/a.lz4s", "401"),
            ("forbidden/a", "403"),
            ("none", "404"),
            ("whole/a.lz4s", "ignores Range"),
        ]:
            self.assertNotIn(b"hush", self.fails(f"lz4sfs mount '{self.site}/{path}?key=hush' mnt", cause).stderr)

    def test_credentials_stay_with_their_host_and_out_of_sight(self):
        self.write("headers", b"# A comment.\r\nX-Token: sesame\r\n")
        self.mount(
            f"'{self.site.replace('//', '//me:hush@')}/private/a.lz4s?key=hush'",
            "--header-file headers --log-level debug",
        )
        self.assertNotRegex(
            self.sh("cmp mnt/a a; cat /proc/mounts log; lz4sfs stats mnt; cat cache/*/*/*.url"), "hush|sesame"
        )
        self.requests()
        self.sh(f"lz4sfs cat {self.site}/away/ --header-file headers | cmp - a")
        self.assertEqual(
            {(int(line[0]), line[3]) for line in self.requests()},
            {(self.ports["plain"], "sesame"), (self.ports["other"], "-")},
        )

    def test_a_proxy_from_the_environment_is_used(self):
        self.sh(f"http_proxy=http://127.0.0.1:{self.ports['other']} lz4sfs info {self.site}/a.lz4s")
        self.assertEqual({int(line[0]) for line in self.requests()}, {self.ports["other"]})

    def test_a_changed_object_fails_reads_and_is_fetched_anew_by_the_next_mount(self):
        for number, path in enumerate(["a.lz4s", "untagged/a.lz4s"], 2):
            daemon = self.mount(f"{self.site}/{path}")
            self.write("a", noise(12 * MIB, number))
            self.sh(f"touch -d @{number} a; lz4sfs pack --force a -o www/a.lz4s; : >log")
            self.assert_errno(errno.EIO, Path("mnt/a").read_bytes)
            self.assertIn("changed on the server", self.log())
            self.unmount(daemon)
            self.sh(f"lz4sfs cat {self.site}/{path} | cmp - a; rm -r cache")


class Faulty(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def log_message(self, *_):
        pass

    def do_GET(self):
        server = self.server
        fault = server.faults.pop(0) if server.faults else server.lasting
        server.times.append(time.monotonic())
        first, last = (int(word) for word in self.headers["Range"][6:].split("-"))
        first += fault == "shifted"
        body = server.content[first : last + 1]
        if fault == "hang":
            server.released.wait()
        self.close_connection = fault in ["drop", "hang", "short"]
        if fault in ["drop", "hang"]:
            return
        self.send_response(fault if isinstance(fault, int) else 206)
        self.send_header("Content-Range", f"bytes {first}-{first + len(body) - 1}/{len(server.content)}")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("ETag", '"1"')
        if fault == 429:
            self.send_header("Retry-After", "1")
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "short" else body)


class Faults(Case):
    def setUp(self):
        super().setUp()
        self.content = self.write("a", records(MIB) + noise(20 * MIB))
        self.sh("lz4sfs pack --level fast a")
        server = self.server = ThreadingHTTPServer(("127.0.0.1", 0), Faulty)
        server.content, server.faults, server.lasting = Path("a.lz4s").read_bytes(), [], None
        server.times, server.released, server.handle_error = [], threading.Event(), lambda *_: None
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        for cleanup in [server.server_close, server.shutdown, server.released.set]:
            self.addCleanup(cleanup)
        self.url = f"http://127.0.0.1:{server.server_port}/a.lz4s"

    def test_passing_faults_are_retried(self):
        self.server.faults = ["drop", None, "short", 500, None, "shifted", "hang", 503]
        self.sh(f"lz4sfs cat {self.url} --timeout 1 | cmp - a")
        self.assertEqual(self.server.faults, [])

    def test_retry_after_is_honoured_and_retries_are_bounded(self):
        self.server.lasting = 429
        self.fails(f"lz4sfs info {self.url} --retries 1", "429")
        self.assertEqual(len(self.server.times), 2)
        self.assertGreaterEqual(self.server.times[1] - self.server.times[0], 1)

    def test_reads_work_again_once_the_server_is_back(self):
        self.mount(self.url, "--retries 1")
        self.server.lasting = 503
        self.assert_errno(errno.EIO, Path("mnt/a").read_bytes)
        self.server.lasting = None
        self.sh("cmp mnt/a a")

    def test_a_waiting_read_holds_up_nothing(self):
        daemon = self.mount(self.url, "--threads 1 --timeout 600")
        direct = "dd if=mnt/a iflag=direct bs=4096 count=1 status=none"
        self.sh(direct)
        self.server.lasting, before = "hang", len(self.server.times)
        waiting = [self.start(f"{direct} skip=2000 of=/dev/null"), self.start("tail -c 5000000 mnt/a >/dev/null")]
        self.eventually(lambda: len(self.server.times) >= before + 2)
        self.assertEqual(self.sh(direct).encode(), self.content[:4096])
        for reader in waiting:
            reader.terminate()
            reader.wait(10)
        self.unmount(daemon)
