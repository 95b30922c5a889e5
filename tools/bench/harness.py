"""Runs commands and mounts, and measures them."""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from results import Series

FIVE = ["mdn.json", "openapi.json", "cities.json", "flights.json", "Packages"]
AS_NOBODY = "setpriv --reuid=65534 --regid=65534 --clear-groups "
MIB = 1 << 20


def run(command: str) -> str:
    done = subprocess.run(["bash", "-o", "pipefail", "-c", command], stdout=subprocess.PIPE)
    if done.returncode != 0:
        raise RuntimeError(f"status {done.returncode} from: {command}")
    return done.stdout.decode(errors="replace")


def agree(what: str, got: str, expected: str) -> None:
    if got != expected:
        raise RuntimeError(f"{what} gave {got[:200]!r}, not {expected[:200]!r}")


def busy_seconds() -> float:
    """Of the whole machine, so that kernel filesystems are charged like daemons."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:8]]
    return (sum(ticks) - ticks[3] - ticks[4]) / os.sysconf("SC_CLK_TCK")


@contextmanager
def timed(series: Series) -> Iterator[None]:
    busy, start = busy_seconds(), time.perf_counter()
    yield
    series.values.append(time.perf_counter() - start)
    series.cpu_seconds.append(busy_seconds() - busy)


def measure(series: Series, command: str) -> str:
    with timed(series):
        return run(command)


def peak_mib(command: str) -> float:
    return int(run(f"/usr/bin/time -f %M {command} 2>&1 >/dev/null").split()[-1]) / 1024


def warm(path: str) -> None:
    run(f"cat {path} >/dev/null")


@dataclass(frozen=True)
class Peer:
    name: str
    suffix: str  # Of the images that it mounts.
    command: str  # A daemon stays in the foreground.
    daemon: bool = True
    prefix: str = ""  # Goes before the daemon and before each workload.


OURS = Peer("lz4sfs", "lz4s", "lz4sfs mount -f {image} {mount}")


@dataclass
class Bench:
    """The current folder holds the data, and `made` all that is derived from it."""

    runs: int

    def make(self, name: str, command: str) -> str:
        """Runs `command` with {out} in it, unless its output is there already."""
        path = f"made/{name}"
        if not os.path.exists(path):
            run(f"rm -rf made/part && {command.replace('{out}', 'made/part')} && mv made/part {path}")
        return path

    def clear_cache(self) -> None:
        shutil.rmtree(os.environ["XDG_CACHE_HOME"], ignore_errors=True)

    @contextmanager
    def mounted(self, peer: Peer, image: str, series: Series | None = None) -> Iterator[None]:
        """A fresh mount at `mnt`. The daemon's peak memory is added to `series`."""
        command = peer.prefix + peer.command.format(image=image, mount="mnt")
        process = subprocess.Popen(["bash", "-c", "exec " + command])
        point = f" {os.path.abspath('mnt')} "
        while point not in Path("/proc/self/mountinfo").read_text():
            if process.poll():
                raise RuntimeError(f"status {process.returncode} from: {command}")
            time.sleep(0.0005)
        try:
            yield
            if peer.daemon and series is not None:
                status = Path(f"/proc/{process.pid}/status").read_text()
                series.peak_mib.append(int(status.split("VmHWM:")[1].split()[0]) / 1024)
        finally:
            run("umount mnt")
            process.wait()
