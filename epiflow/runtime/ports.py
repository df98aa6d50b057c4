"""Ports on loopback, the only address on which epiflow listens."""

import socket

from epiflow.errors import ProjectError

HOST = "127.0.0.1"


def require_free(port: int) -> None:
    """Refuse a port that cannot be listened on."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise ProjectError(f"Port {port} cannot be used: {error.strerror}. Choose another with --port.") from None


def answers(port: int) -> bool:
    """Whether something is listening on the port."""
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
