"""Something worth remembering about a repository."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any


@dataclass(frozen=True)
class Source:
    text: str
    by_person: bool = False
    worker: int | None = None


@dataclass(frozen=True)
class Lesson:
    repo: str
    text: str
    sources: tuple[Source, ...]  # people first, then oldest first
    added_at: datetime
    about: str = ""  # the title and the paths of the work that it came from
    informed_by: tuple[int, ...] = ()  # the lessons in the prompt of the run that taught it
    used_at: datetime | None = None
    weight: float = 1.0
    id: int = 0

    @property
    def source(self) -> str:
        return self.sources[0].text

    @property
    def by_person(self) -> bool:
        return self.sources[0].by_person

    def view(self) -> dict[str, Any]:
        """As `--json` and the API give it."""
        return {
            "id": self.id,
            "text": self.text,
            "source": self.source,
            "sources": [source.text for source in self.sources],
            "by_person": self.by_person,
            "about": self.about,
            "informed_by": list(self.informed_by),
            "weight": round(self.weight, 3),
            "added_at": self.added_at.isoformat(),
            "used_at": self.used_at.isoformat() if self.used_at else None,
        }
