"""One entry of a repository's `network` list."""

import ipaddress
import re
from dataclasses import dataclass
from typing import Self

WEB_PORTS = (80, 443)
_DESTINATION = re.compile(
    r"(?:\[(?P<v6>[0-9a-f:.]+)\]|(?P<name>(?:\*\.)?[\w-]+(?:\.[\w-]+)*)\.?)(?::(?P<port>\d{1,5}))?", re.ASCII
)


@dataclass(frozen=True)
class Destination:
    """`name`, `*.name` or an address, with or without `:port`."""

    host: str
    port: int | None = None  # None: the web's two

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises ValueError."""
        found = _DESTINATION.fullmatch(text.lower())
        if not found or not 0 < int(found["port"] or 1) < 2**16:
            raise ValueError("not a host")
        host = found["name"] or str(ipaddress.IPv6Address(found["v6"]))
        return cls(host, int(found["port"]) if found["port"] else None)

    @property
    def is_pattern(self) -> bool:
        return self.host.startswith("*.")

    @property
    def is_address(self) -> bool:
        try:
            ipaddress.ip_address(self.host)
        except ValueError:
            return False
        return True

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.host).is_loopback if self.is_address else self.host == "localhost"

    def covers(self, host: str, port: int) -> bool:
        named = host.endswith(self.host[1:]) if self.is_pattern else host == self.host
        return named and port in ((self.port,) if self.port else WEB_PORTS)

    def may_lead_to(self, address: str) -> bool:
        """Whoever controls a name's DNS must not be able to point it at this machine or its neighbours."""
        found = ipaddress.ip_address(address)
        found = getattr(found, "ipv4_mapped", None) or found
        if self.is_address or self.is_loopback or found.is_global:
            return True
        return not (self.is_pattern or found.is_loopback or found.is_link_local or found.is_unspecified)
