"""A relay on loopback with the rate and the delay of a real link."""

import queue
import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field

PIECE = 16384


@dataclass
class Direction:
    """All connections share its rate."""

    bytes_per_second: float
    delay: float
    carried: int = 0
    free_at: float = 0
    lock: threading.Lock = field(default_factory=threading.Lock)

    def book(self, size: int) -> float:
        """Returns when the last of these bytes leaves."""
        with self.lock:
            self.carried += size
            self.free_at = max(self.free_at, time.monotonic()) + size / self.bytes_per_second
            return self.free_at

    def carry(self, source: socket.socket, target: socket.socket) -> None:
        under_way: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
        threading.Thread(target=deliver, args=[under_way, target], daemon=True).start()
        with suppress(OSError):
            while data := source.recv(PIECE):
                sent_at = self.book(len(data))
                under_way.put((sent_at + self.delay, data))
                # A little is booked ahead, so that the link does not wait for this thread.
                sleep_until(sent_at - 0.005)
        under_way.put((0, b""))


def sleep_until(moment: float) -> None:
    time.sleep(max(0, moment - time.monotonic()))


def deliver(under_way: "queue.SimpleQueue[tuple[float, bytes]]", target: socket.socket) -> None:
    with suppress(OSError):
        while (piece := under_way.get())[1]:
            sleep_until(piece[0])
            target.sendall(piece[1])
    with suppress(OSError):
        target.shutdown(socket.SHUT_RDWR)


class SlowLink:
    """A new connection costs a round trip. TCP's slow start is not imitated."""

    def __init__(self, target_port: int, bits_per_second: float, round_trip: float) -> None:
        self.up, self.down = (Direction(bits_per_second / 8, round_trip / 2) for _ in range(2))
        listener = socket.create_server(("127.0.0.1", 0))
        self.port = listener.getsockname()[1]
        threading.Thread(target=self.accept, args=[listener, target_port], daemon=True).start()

    def accept(self, listener: socket.socket, target_port: int) -> None:
        while True:
            threading.Thread(target=self.relay, args=[listener.accept()[0], target_port], daemon=True).start()

    def relay(self, client: socket.socket, target_port: int) -> None:
        time.sleep(self.up.delay + self.down.delay)
        with client, socket.create_connection(("127.0.0.1", target_port)) as server:
            for end in client, server:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self.up.carry, args=[client, server], daemon=True).start()
            self.down.carry(server, client)
            time.sleep(1)
