from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any


@dataclass(frozen=True)
class Event:
    kind: str  # such as "worker.merged" or "base.red"
    message: str
    at: datetime
    repo: str | None = None
    issue: int | None = None
    warning: bool = False
    data: Mapping[str, Any] = field(default_factory=dict)
    id: int = 0
