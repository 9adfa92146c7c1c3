"""What a run is allowed, in terms that hold on any machine."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sandbox:
    readable: tuple[str, ...] = ()  # beyond what every run gets
    writable: tuple[str, ...] = ()
    caches: str | None = None  # the repository whose download caches it shares
    network: tuple[str, ...] | None = None  # None: open
    api_hosts: tuple[str, ...] = ()  # added to `network` for the agent, not for `setup` or `verify`
