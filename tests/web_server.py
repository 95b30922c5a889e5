"""A web server on loopback that answers as a test tells it to."""

import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace


class Request(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_GET(self):
        # One handler serves all the requests of its connection.
        self.body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        self.server.seen.append(
            SimpleNamespace(method=self.command, path=self.path, headers=self.headers, time=time.monotonic())
        )
        self.server.answer(self)

    do_HEAD = do_POST = do_PUT = do_GET

    def send(self, status, body=b"", **fields):
        self.send_response(status)
        for name, value in {"Content_Length": len(body), **fields}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)

    def send_range(self, content, etag='"1"', adjust=lambda first, last: (first, last), **fields):
        if self.headers["If-None-Match"] == etag:
            return self.send(304, ETag=etag)
        first, last = adjust(*map(int, self.headers["Range"][6:].split("-")))
        body = content[first : last + 1]
        self.send(206, body, Content_Range=f"bytes {first}-{first + len(body) - 1}/{len(content)}", ETag=etag, **fields)


def serve(case, answer):
    """It calls `answer` with each request, and has `url` and `seen`."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Request)
    server.answer, server.seen, server.handle_error = answer, [], lambda *_: None
    server.url = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    case.addCleanup(server.server_close)
    case.addCleanup(server.shutdown)
    return server


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
