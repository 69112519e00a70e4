"""A mirror of the samples on this computer. No test may try the real host."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


class Mirror(ThreadingHTTPServer):
    """``content`` gives the bytes at a path, or None for a 404.

    Its ``fault`` is "hangs", "stalls", "trickles", "cuts" or "".
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.content, self.fault, self.asked = lambda path: None, "", []
        self.closing = threading.Event()

    def serve_originals(self, data):
        def content(path):
            _, repository, _, rest = path.split("/", 3)
            return (data / "originals" / repository / rest).read_bytes()

        self.content = content

    def end(self):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mirror, path = self.server, self.path.lstrip("/")
        mirror.asked.append(path)
        if mirror.fault == "hangs":
            mirror.closing.wait()
            return
        content = mirror.content(path)
        if content is None:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if mirror.fault else content)
        if mirror.fault == "stalls":
            mirror.closing.wait()
        while mirror.fault == "trickles" and not mirror.closing.wait(0.05):
            self.wfile.write(b"1")

    def log_message(self, *words):
        pass


@pytest.fixture
def mirror(tmp_path_factory, monkeypatch):
    """The running mirror, which the variables name. Its ``cache`` is the empty folder that they name too."""
    server = Mirror()
    server.cache = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("RTSYN_SAMPLES_URL", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setenv("RTSYN_SAMPLES_DIR", str(server.cache))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.end()


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]
