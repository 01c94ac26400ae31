"""Fails any name lookup or connection, made through Python's sockets, that is not to loopback."""

import ipaddress
import sys
from contextlib import contextmanager

_LOOKUPS = {"socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"}
# Where each event has its address.
_ADDRESSED = {"socket.connect": 1, "socket.sendto": 1, "socket.sendmsg": 1, "socket.getnameinfo": 0}

_users = 0


class LeftLoopback(BaseException):
    """Not an Exception, because IBM's client swallows those."""


def switch_on():
    global _users
    _users += 1


@contextmanager
def loopback_only():
    """An audit hook cannot be removed, so outside this block it does nothing."""
    global _users
    switch_on()
    try:
        yield
    finally:
        _users -= 1


def _is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    if host in (None, "", "localhost"):
        return True
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    return address.is_loopback or address.is_unspecified


def _audit(event, arguments):
    if not _users:
        return
    if event in _LOOKUPS:
        host = arguments[0]
    elif event in _ADDRESSED and isinstance(arguments[_ADDRESSED[event]], tuple):
        host = arguments[_ADDRESSED[event]][0]
    else:
        return
    if not _is_local(host):
        raise LeftLoopback(f"{event} to {host!r}")


sys.addaudithook(_audit)
