"""Keeps notifiers away from the networks in TOCSIN_DENY_NETWORKS."""

import socket
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import Any

from django.conf import settings

_NAT64 = ip_network("64:ff9b::/96")


class DeniedAddress(OSError):
    def __init__(self) -> None:
        # The same words for every address, so that a name whose addresses are all denied
        # raises this and not a summary of differing errors.
        super().__init__("its address is denied by TOCSIN_DENY_NETWORKS")


def is_denied(host: str) -> bool:
    address = ip_address(host.partition("%")[0])
    reached = [address]
    if isinstance(address, IPv6Address) and (address.ipv4_mapped or address in _NAT64):
        reached.append(IPv4Address(address.packed[-4:]))
    if reached[-1].is_unspecified:  # Connecting to 0.0.0.0 reaches this machine.
        reached.append(ip_address("127.0.0.1" if reached[-1].version == 4 else "::1"))
    return any(each in network for each in reached for network in settings.TOCSIN_DENY_NETWORKS)


def check_literal(host: str) -> None:
    """For a connection that another makes: a name passes, and a denied address raises."""
    try:
        found = socket.getaddrinfo(host.strip("[]").rstrip("."), 0, flags=socket.AI_NUMERICHOST)
    except (OSError, UnicodeError):
        return
    if is_denied(str(found[0][4][0])):
        raise DeniedAddress


def guarded_socket(address_info: tuple[Any, ...]) -> socket.socket:
    """Checks the very address that is about to be connected to, so DNS cannot change it after."""
    family, kind, protocol, _, (host, port, *_) = address_info
    try:
        # Spellings such as 127.1 mean an address to the system, so it is asked to read them.
        numeric = socket.getaddrinfo(host, port, family, kind, flags=socket.AI_NUMERICHOST)
    except OSError:
        raise DeniedAddress from None
    if is_denied(str(numeric[0][4][0])):
        raise DeniedAddress
    return socket.socket(family, kind, protocol)
