"""The demo's `command` agent: it plays turns from a JSON file. It imports little, to start quickly."""

import json
import os
import sys
import time
from pathlib import Path
from typing import Any

_THINKING = 0.4  # seconds, so that a person can follow


def fits(turn: dict[str, Any], prompt: str) -> bool:
    needed = (*turn["sees"], *turn["edits"])
    return turn["told"] in prompt and all(text in Path(path).read_text() for path, text, *_ in needed)


def play(turns: list[dict[str, Any]], role: str, prompt: str) -> dict[str, str]:
    turn = next((turn for turn in turns if turn["role"] == role and fits(turn, prompt)), None)
    if turn is None and role == "review":
        return {"outcome": "approve", "summary": "It does what the issue asks."}
    if turn is None:
        return {"outcome": "blocked", "summary": "The demo's script has nothing more to try."}
    for path, text in turn["files"].items():
        Path(path).write_text(text)
    for path, old, new in turn["edits"]:
        Path(path).write_text(Path(path).read_text().replace(old, new))
    return {"outcome": turn["outcome"], "summary": turn["summary"]}


if __name__ == "__main__":
    script = json.loads(Path(sys.argv[1]).read_text())
    time.sleep(_THINKING)
    report = play(script.get(os.environ.get("SLOPD_ISSUE"), []), os.environ["SLOPD_ROLE"], sys.stdin.read())
    print(json.dumps({**report, "cost_usd": 0}))
