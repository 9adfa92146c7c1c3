"""The practice forge: a loopback stand-in for GitHub over real bare repositories."""

from slopd.demo.forge.apps import App
from slopd.demo.forge.forge import Forge
from slopd.demo.forge.repo import Repo
from slopd.demo.forge.wire import Exchange, Record, Refusal, Request

__all__ = ["App", "Exchange", "Forge", "Record", "Refusal", "Repo", "Request"]
