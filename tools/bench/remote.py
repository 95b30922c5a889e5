"""Mounts from nginx on loopback, with a delay added to each request."""

import os
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from harness import OURS, Bench, agree, measure, run, timed
from mounts import WORKLOADS
from peers import image
from results import Section

DELAY_SECONDS = 0.03
CONFIG = """daemon off; user root; pid {made}/nginx.pid; events {{}}
http {{
  log_format sizes '$body_bytes_sent';
  access_log {made}/access.log sizes;
  sendfile on;
  server {{
    listen 127.0.0.1:{port};
    root {made};
    location / {{ auth_request /delay; }}
    location = /delay {{ internal; proxy_pass http://127.0.0.1:{delay_port}; }}
  }}
}}"""


class Delay(BaseHTTPRequestHandler):
    """nginx asks here for leave before it answers each request."""

    def do_GET(self) -> None:
        time.sleep(DELAY_SECONDS)
        self.send_response_only(204)
        self.end_headers()


@contextmanager
def nginx() -> Iterator[str]:
    ThreadingHTTPServer.request_queue_size = 64
    delay = ThreadingHTTPServer(("127.0.0.1", 0), Delay)
    threading.Thread(target=delay.serve_forever, daemon=True).start()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config = Path("made/nginx.conf").absolute()
    config.write_text(CONFIG.format(made=config.parent, port=port, delay_port=delay.server_port))
    server = subprocess.Popen(["nginx", "-e", "stderr", "-c", config])
    time.sleep(0.5)
    try:
        yield f"http://127.0.0.1:{port}/"
    finally:
        server.terminate()
        server.wait()
        delay.shutdown()


def take_log() -> list[int]:
    """The size of each reply since the last call."""
    time.sleep(0.2)
    sizes = [int(line) for line in Path("made/access.log").read_text().split()]
    os.truncate("made/access.log", 0)
    return sizes


def recorded_start(bench: Bench, section: Section, site: str) -> None:
    start = WORKLOADS["python"].command.format("mnt")
    plain = image(bench, "python-root", "lz4s")
    if not os.path.exists("made/python-start"):
        with bench.mounted(replace(OURS, command=OURS.command + " --record made/python-start"), plain):
            run(start)
    marked = bench.make("python-root.marked.lz4s", "lz4sfs pack -q python-root --prefetch made/python-start -o {out}")
    workload = "remote: mount and start Python"
    for _ in range(bench.runs):
        for subject, path in [("without", plain), ("with --prefetch", marked)]:
            bench.clear_cache()
            with timed(section.get(workload, subject)), bench.mounted(OURS, site + os.path.basename(path)):
                run(start)
    ratio = section.ratio(workload, "without", "with --prefetch")
    section.at_least(f"{workload}, speed with `--prefetch` against without", ratio, 4)
    section.show_last()


def fetching(bench: Bench, section: Section) -> None:
    big = bench.make("big.json.lz4s", "lz4sfs pack -q big.json -o {out}")
    jobs = [
        ("one small file of tree", image(bench, "tree", "lz4s"), "cat {0}/kernel/Makefile", "tree", 2),
        ("ls under chroot of root", image(bench, "root", "lz4s"), "chroot {0} sh -c 'ls /'", "root", 20),
        ("cat of big.json", big, "cksum <{0}/big.json", ".", 0),
    ]
    with nginx() as site:
        recorded_start(bench, section, site)
        again = 0
        for label, path, command, original, most_percent in jobs:
            bench.clear_cache()
            take_log()
            logs = []
            for subject in ["first mount", "second mount"]:
                with timed(section.get(f"remote: {label}", subject)), bench.mounted(
                    OURS, site + os.path.basename(path)
                ):
                    got = run(command.format("mnt"))
                agree(label, got, run(command.format(original)))
                logs.append(take_log())
            again += sum(logs[1])
            if most_percent:
                section.at_most(
                    f"remote: {label}, share fetched", 100 * sum(logs[0]) / os.path.getsize(path), most_percent, "%"
                )
            if original == "tree":
                section.at_most(f"remote: {label}", len(logs[0]), 12, "requests")
        section.at_most("remote: all three again after a remount", again, 0, "bytes")

        workload = "remote: mount and cat big.json"
        for _ in range(bench.runs):
            bench.clear_cache()
            run("rm -f made/fetched.lz4s")
            with timed(section.get(workload, "lz4sfs")), bench.mounted(OURS, site + "big.json.lz4s"):
                run("cat mnt/* >/dev/null")
            measure(
                section.get(workload, "curl, then a local mount"),
                f"curl -sf {site}big.json.lz4s -o made/fetched.lz4s && lz4sfs mount made/fetched.lz4s mnt"
                " && cat mnt/* >/dev/null && umount mnt",
            )
        section.at_most(
            f"{workload}, against `curl` and a local one",
            section.ratio(workload, "lz4sfs", "curl, then a local mount"),
            1.5,
        )
