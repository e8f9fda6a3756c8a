"""A listening socket, for an output that serves."""

from __future__ import annotations

import errno
import socket

from service.errors import InputError


def listen_on(host: str, port: int, what: str, remedy: str) -> socket.socket:
    """Raises InputError, with the cause and `remedy`."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = None
    try:
        listener = socket.socket(family, proto=socket.IPPROTO_TCP)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
        listener.listen()
    except OSError as error:
        if listener is not None:
            listener.close()
        cause = {
            errno.EADDRINUSE: "it is already in use",
            errno.EACCES: "a port below 1024 needs the capability CAP_NET_BIND_SERVICE",
        }.get(error.errno or 0, error.strerror)
        raise InputError(f"cannot serve {what} on port {port} of {host}: {cause}. {remedy}") from None
    listener.setblocking(False)
    return listener
