"""Picks the adapter for a kind of agent."""

from slopd.agents.base import Adapter
from slopd.agents.claude import Claude
from slopd.agents.command import Command
from slopd.model.agent import AgentCall

__all__ = ["Adapter", "adapter_for"]

ADAPTERS: dict[str, type[Adapter]] = {"claude": Claude, "command": Command}


def adapter_for(call: AgentCall) -> Adapter:
    """A fresh adapter, good for this one run."""
    return ADAPTERS[call.kind](call)
