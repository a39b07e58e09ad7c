"""Network namespaces of a run's own, with no link to any other network.

They have no names, so the system removes them when the last process in them has ended.
"""

import ctypes
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager

_CLONE_NEWNET = 0x40000000
_OWN = "/proc/thread-self/ns/net"
IP = shutil.which("ip") or shutil.which("ip", path="/usr/sbin:/sbin")


def obstacle():
    """Why there can be no namespaces here, if so."""
    if sys.platform != "linux" or os.geteuid():
        return "network namespaces need Linux and root"
    if not IP:
        return "`ip` is missing: install iproute2"
    try:
        with Namespace():
            return None
    except OSError as error:
        return f"no network namespace can be made: {error.strerror}"


def _call(name, *arguments):
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


@contextmanager
def _leaving_by(name, *arguments):
    with open(_OWN) as before:
        _call(name, *arguments)
        try:
            yield
        finally:
            _call("setns", before.fileno(), _CLONE_NEWNET)


class Namespace:
    def __enter__(self):
        with _leaving_by("unshare", _CLONE_NEWNET):
            self._handle = os.open(_OWN, os.O_RDONLY)
        self.path = f"/proc/{os.getpid()}/fd/{self._handle}"
        self.ip("link set lo up")
        return self

    def __exit__(self, *_):
        os.close(self._handle)

    def entered(self):
        """For this thread. The sockets, threads and processes that it makes there stay there."""
        return _leaving_by("setns", self._handle, _CLONE_NEWNET)

    def ip(self, *commands):
        with self.entered():
            subprocess.run([IP, "-batch", "-"], input="\n".join(commands), text=True, check=True)


def _address(number):
    return f"192.0.2.{number}"


def _mac(number):
    return f"02:00:00:00:00:{number:02}"


class Network(ExitStack):
    """The database's namespace has a bridge, and each host a veth pair that ends in it."""

    address = _address(1)

    def __enter__(self):
        self.database, self._count = self.enter_context(Namespace()), 1
        self.database.ip(
            f"link add switch address {_mac(1)} type bridge",
            f"address add {self.address}/24 dev switch",
            "link set switch up",
        )
        return self

    def add_host(self):
        self._count += 1
        return Link(self.database, self.enter_context(Namespace()), self._count)


class Link:
    def __init__(self, database, namespace, number):
        self._database, self._port = database, f"port{number}"
        self.namespace, self.address = namespace, _address(number)
        peer = f"peer uplink address {_mac(number)} netns {namespace.path}"
        # With fixed neighbours, no failing ARP tells either end that the other is gone.
        database.ip(
            f"link add {self._port} type veth {peer}",
            f"link set {self._port} master switch up",
            f"neighbour add {self.address} lladdr {_mac(number)} dev switch",
        )
        namespace.ip(
            f"address add {self.address}/24 dev uplink",
            "link set uplink up",
            f"neighbour add {Network.address} lladdr {_mac(1)} dev uplink",
        )

    def cut(self):
        """Both ends stay up, and every packet is dropped without a word."""
        self._database.ip(f"link set {self._port} nomaster")

    def mend(self):
        self._database.ip(f"link set {self._port} master switch")
