"""The adapter for any program as the agent: `slopd docs agent-protocol` has the protocol."""

from typing import Any

from slopd.agents.base import Adapter
from slopd.agents.protocol import ANSWER_FIELDS, as_text
from slopd.agents.transcript import Entry, Words
from slopd.model.agent import Outcome
from slopd.model.process import Launch

FIELDS = frozenset({*ANSWER_FIELDS, "session", "cost_usd", "trouble", "resets_at"})


class Command(Adapter):
    speaks_for_model = False

    def launch(self) -> Launch:
        return self._launch(self.call.command)

    def _on_event(self, event: dict[str, Any], line: str) -> list[Entry]:
        if FIELDS.isdisjoint(event):
            return self._on_text(line)
        self._take(event)
        return [Words(as_text(event.get("summary")))]

    def _error(self, exit_code: int) -> str | None:
        # Saying `blocked` and then `exit 1` is a natural way for a script to give up.
        if self.report.trouble:
            return self.report.summary or self._exited("The agent", exit_code)
        if exit_code == 0 or (exit_code > 0 and self._claimed == Outcome.BLOCKED):
            return None
        return self._exited("The agent", exit_code)

    def _fallback_summary(self) -> str:
        return self._plain_output()
