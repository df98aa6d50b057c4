"""A publisher's web server on loopback, which can misbehave."""

import hashlib
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append((self.path, dict(self.headers)))
        fault = server.faults.pop(0) if server.faults else None
        body = fault if isinstance(fault, bytes) else server.content
        tag = f'"{hashlib.sha256(body).hexdigest()}"'
        if fault == "silence":
            return time.sleep(1)
        if isinstance(fault, int):
            return self.send_error(fault)
        moved = str(fault).startswith("http://")
        self.send_response(302 if moved else 304 if self.headers["If-None-Match"] == tag else 200)
        self.send_header(*(("Location", fault) if moved else ("ETag", tag)))
        if fault != "no length":
            self.send_header("Content-Length", len(body))
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(body[: len(body) // 2] if fault == "break off" else body)

    def log_message(self, *_):
        pass


@contextmanager
def publishing(content=b""):
    """Serves `content` at `url`, after it has used up `faults`: statuses, other bodies, addresses or names."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.content, server.faults, server.requests = content, [], []
        server.url = f"http://127.0.0.1:{server.server_port}/cases.csv"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()
