"""Serve the desk on the loopback address."""

import logging
import os
import secrets
import socket
import threading
from collections.abc import Callable
from pathlib import Path

import waitress

from ....data_schema.errors import OfftaskError
from .desk import Desk
from .guards import HOST
from .routes import LARGEST_UPLOAD, make_app


def serve(
    study: Path, rater: str, port: int = 0, ready: Callable[[str], None] = print, events: Path | None = None
) -> None:
    """Serve one rater's desk until Ctrl+C. `ready` gets the address as soon as it can be opened."""
    with _listener(port) as listener:
        desk = Desk(study, rater, events)
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        # A browser asks for all the page's files at once, which waitress would report as a backlog.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        app = make_app(desk, token, port)
        server = waitress.create_server(app, sockets=[listener], max_request_body_size=2 * LARGEST_UPLOAD)
        threading.Thread(target=desk.look_for_artefacts, daemon=True).start()
        ready(f"http://{HOST}:{port}/?token={token}")
        server.run()


def _listener(port: int) -> socket.socket:
    listener = socket.socket()
    # On Windows SO_REUSEADDR would let another program share the port; elsewhere it allows a quick restart.
    option = getattr(socket, "SO_EXCLUSIVEADDRUSE" if os.name == "nt" else "SO_REUSEADDR")
    listener.setsockopt(socket.SOL_SOCKET, option, 1)
    try:
        listener.bind((HOST, port))
        listener.listen()
    except OSError as error:
        listener.close()
        remedy = "Leave out --port, and a free one is chosen."
        raise OfftaskError(f"Port {port} cannot be used ({error.strerror}).", remedy) from None
    return listener
