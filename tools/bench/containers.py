"""podman starts Python from an empty store, with a registry behind a slow link."""

import json
import os
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from harness import MIB, OURS, Bench, Peer, agree, measure, run, timed
from results import Section
from slow_link import SlowLink

WORKLOAD = "`podman run` of Python at 100 Mbit/s and 30 ms"
PULLED = "ordinary pull"
# Each is published in a repository of its own, with these flags.
LAZY = {
    "lazy": "",
    "lazy, `--prefetch`": "--prefetch made/container-start",
    "lazy, `--dense`": "--dense",
    "lazy, `--dense --prefetch`": "--dense --prefetch made/container-start",
}
STORE = Peer("store", "", "lz4sfs store -f {mount} --plain-http --state-dir made/podman/state")
RUN = "run --rm -q --tls-verify=false --network=none --ulimit nofile=1024:1024 --ulimit nproc=1024:1024"
START = "python3 -c 'import json, ssl; print(42)'"


@contextmanager
def registry() -> Iterator[int]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    run("rm -rf made/registry")
    storage = {"filesystem": {"rootdirectory": "made/registry"}}
    config = {"version": 0.1, "storage": storage, "http": {"addr": f"127.0.0.1:{port}"}}
    Path("made/registry.yml").write_text(json.dumps(config))
    with open("made/registry.log", "w") as log:
        server = subprocess.Popen(["docker-registry", "serve", "made/registry.yml"], stdout=log, stderr=log)
    time.sleep(1)
    try:
        yield port
    finally:
        server.terminate()
        server.wait()


def empty_podman() -> str:
    """Returns the command."""
    run("umount -q made/podman/root/overlay; rm -rf made/podman; sync")
    top = os.path.abspath("made/podman")
    return (
        f"podman --root {top}/root --runroot {top}/run --tmpdir {top}/tmp --runtime runc --cgroup-manager=cgroupfs"
        " --events-backend=none --storage-driver=overlay"
    )


def publish_all(bench: Bench, port: int) -> None:
    layout = bench.make(
        "python-oci",
        "umoci init --layout {out} && umoci new --image {out}:1 && umoci insert --image {out}:1 python-root /"
        " && umoci config --image {out}:1 --config.env PATH=/usr/bin",
    )
    for number, flags in enumerate(LAZY.values()):
        image = f"docker://127.0.0.1:{port}/python{number}:1"
        run(f"skopeo --insecure-policy copy -q --dest-tls-verify=false oci:{layout}:1 {image}")
        run(f"lz4sfs publish -q --plain-http {image} --annotated-tag lazy --afresh {flags}")
        if number == 0:
            run("rm -f made/container-start")
            recording = replace(OURS, command=OURS.command + " --plain-http --record made/container-start")
            with bench.mounted(recording, image):
                run(f"chroot mnt {START}")


def takeover(bench: Bench, section: Section, image: str) -> None:
    workload = "a read that waits for a takeover"
    expected = Path("python-root/etc/debian_version").read_bytes()
    with bench.mounted(replace(OURS, command=OURS.command + " --plain-http --supervise"), image):
        file = os.open("mnt/etc/debian_version", os.O_RDONLY)
        os.pread(file, 99, 0)
        for _ in range(min(bench.runs, 10)):
            os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)
            os.kill(json.loads(run("lz4sfs stats --json mnt"))["pid"], 9)
            with timed(section.get(workload, "lz4sfs")):
                got = os.pread(file, 99, 0)
            agree(workload, got.decode(), expected.decode())
        os.close(file)
    section.at_most(f"{workload}, at the longest", 1000 * max(section.get(workload, "lz4sfs").values), 1000, "ms")
    section.show_last()


def containers(bench: Bench, section: Section) -> None:
    fetched = f"{WORKLOAD}, fetched"
    with registry() as port:
        publish_all(bench, port)
        link = SlowLink(port, 100e6, 0.03)

        def start(subject: str, podman: str, image: str) -> None:
            link.down.carried = 0
            command = f"{podman} {RUN} 127.0.0.1:{link.port}/{image} {START}"
            agree(subject, measure(section.get(WORKLOAD, subject), command), "42\n")
            time.sleep(1)  # What was fetched ahead counts too.
            section.note(fetched, subject, link.down.carried / MIB, "MiB")

        for _ in range(bench.runs):
            start(PULLED, empty_podman(), "python0:1")
            for number, subject in enumerate(LAZY):
                bench.clear_cache()
                podman = f"{empty_podman()} --storage-opt=overlay.additionallayerstore={os.path.abspath('mnt')}:ref"
                with bench.mounted(STORE, ""):
                    start(subject, podman, f"python{number}:lazy")
        empty_podman()
        for subject in LAZY:
            speed = section.ratio(WORKLOAD, PULLED, subject)
            section.at_least(f"{WORKLOAD}, {subject}, speed against a pull", speed, 4)
            section.show_last()
            section.at_most("the same, share fetched", 100 * section.ratio(fetched, subject, PULLED), 15, "%")
            section.show_last()
        takeover(bench, section, f"docker://127.0.0.1:{link.port}/python0:1")
