"""The server behind a game by hand. It listens on loopback, and answers only its own page."""

import json
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from hydra_agents.replay import page
from hydra_agents.replay.by_hand import HandPlay
from hydra_env.errors import InputError

_MOST_BYTES, _HTML = 2**20, "text/html; charset=utf-8"


class PlayServer(ThreadingTCPServer):
    """A browser opens connections that it never uses, so each gets a thread. Python's HTTP server
    would look up its own name first, which can take long."""

    allow_reuse_address = daemon_threads = True

    def __init__(self, port: int = 0) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot listen on port {port}: {error}") from None
        self.server_port = self.server_address[1]
        self.hosts = [f"{name}:{self.server_port}" for name in ("127.0.0.1", "localhost")]
        self.address, self.turn = f"http://{self.hosts[0]}/", threading.Lock()

    def serve(self, game: HandPlay) -> None:
        """Until `shutdown` or Ctrl-C."""
        self.game, self.page = game, page.page(game.data).encode()
        self.serve_forever(0.05)


class _Handler(BaseHTTPRequestHandler):
    server: PlayServer

    def do_GET(self) -> None:
        if self._admitted("/"):
            self._send(_HTML, self.server.page)

    def do_POST(self) -> None:
        if not self._admitted("/moves", "/replay"):
            return
        try:
            if not 0 < (length := int(self.headers.get("Content-Length", 0))) <= _MOST_BYTES:
                raise ValueError
        except ValueError:
            return self.send_error(HTTPStatus.BAD_REQUEST, "send the moves as a JSON list")
        try:
            moves = json.loads(self.rfile.read(length))
        except (ValueError, RecursionError):  # as in a mistyped address; the game says so
            moves = None
        with self.server.turn:
            if self.path.startswith("/replay"):
                answer = _HTML, page.page(self.server.game.saved(moves)).encode()
            else:
                answer = "application/json", page.encoded(self.server.game.answer(moves))
        self._send(*answer)

    def _admitted(self, *paths: str) -> bool:
        """Another site's page names its own origin, or its own host if that resolves to us."""
        host = self.headers.get("Host")
        if host not in self.server.hosts or self.headers.get("Origin") not in (
            None,
            f"http://{host}",
        ):
            self.send_error(HTTPStatus.FORBIDDEN, f"open {self.server.address}")
        elif self.path.partition("?")[0] not in paths:
            self.send_error(HTTPStatus.NOT_FOUND)
        else:
            return True
        return False

    def _send(self, kind: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Frame-Options", "DENY")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal is for the address, and for what the policy prints."""
