"""A publisher's web server on loopback, which can misbehave."""

import hashlib
import json
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit


class Answer(NamedTuple):
    """A `body` that is no bytes is sent as JSON."""

    body: object = b""
    headers: dict = {}  # noqa: RUF012
    status: int = 200


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append((self.path, dict(self.headers)))
        fault = server.faults.pop(0) if server.faults else None
        if isinstance(fault, Answer) or (callable(server.content) and not fault):
            return self.send_answer(fault or server.content(dict(parse_qsl(urlsplit(self.path).query))))
        body = fault if isinstance(fault, bytes) else server.content
        if fault == "silence":
            return time.sleep(1)
        if isinstance(fault, int):
            return self.send_error(fault)
        tag, moved = f'"{hashlib.sha256(body).hexdigest()}"', str(fault).startswith("http://")
        self.send_response(302 if moved else 304 if self.headers["If-None-Match"] == tag else 200)
        self.send_header(*(("Location", fault) if moved else ("ETag", tag)))
        if fault != "no length":
            self.send_header("Content-Length", len(body))
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(body[: len(body) // 2] if fault == "break off" else body)

    def do_POST(self):
        self.server.posted.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.do_GET()

    def send_answer(self, answer):
        body = answer.body if isinstance(answer.body, bytes) else json.dumps(answer.body).encode()
        self.send_response(answer.status)
        for header in {"Content-Length": len(body), **answer.headers}.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def publishing(content=b"", tls=None):
    """Serves `content` at `url`: bytes, or a function from a query to an `Answer`. It is also a proxy, and a webhook.

    First it uses up `faults`: statuses, other bodies, answers, addresses or names.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.content, server.faults, server.requests, server.posted = content, [], [], []
        server.socket = tls.wrap_socket(server.socket, server_side=True) if tls else server.socket
        server.origin = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        server.url = f"{server.origin}/cases.csv"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()
