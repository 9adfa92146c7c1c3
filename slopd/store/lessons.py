"""Each repository's lessons: storing, searching and aging them."""

import heapq
import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from sqlalchemy import Index
from sqlmodel import Field, Session, SQLModel, col, delete, func, select, update

from slopd.model.clock import Clock
from slopd.model.lesson import Lesson, Source
from slopd.rules.core.text import plural
from slopd.rules.workers import lesson_search
from slopd.store.database import Database
from slopd.store.tables import decode, encode

_MERGES_AT_ONCE = 200
_LONGEST_STEP = 1.0  # days that one upkeep may count: downtime and a jumping clock are not disuse

# CROSS JOIN fixes the order: from the term, through the index, to the lesson.
_COUNTS = """
    SELECT term.value, (
        SELECT count(*) FROM (
            SELECT 1 FROM lesson_terms CROSS JOIN lesson ON lesson.id = lesson_terms.rowid
            WHERE lesson_terms MATCH '"' || term.value || '"' AND lesson.repo = :repo LIMIT 5000
        )
    ) FROM json_each(:terms) AS term
"""
_HOLDERS = """
    SELECT term.value, lesson.id, lesson.strength, lesson.idle_days
    FROM json_each(:terms) AS term CROSS JOIN lesson_terms CROSS JOIN lesson ON lesson.id = lesson_terms.rowid
    WHERE lesson_terms MATCH :column || ': "' || term.value || '"' AND lesson.repo = :repo
"""
_TAUGHT_BY = """
    SELECT DISTINCT lesson.id FROM lesson, json_each(lesson.data, '$.sources') AS source
    WHERE NOT lesson.by_person AND json_extract(source.value, '$.worker') = ?
"""


class LessonRow(SQLModel, table=True):
    __tablename__ = "lesson"
    __table_args__ = (
        Index("lesson_gist", "repo", "gist"),
        Index("lesson_author", "repo", "by_person"),
        {"sqlite_autoincrement": True},
    )
    id: int | None = Field(default=None, primary_key=True)
    repo: str
    gist: str
    by_person: bool = False
    strength: int = 1  # how often it was learnt
    idle_days: float = 0
    aged_on: float  # the day, since the epoch, up to which `idle_days` is counted
    data: str = ""


class Lessons:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._db, self._clock = database, clock

    def add(
        self,
        repo: str,
        text: str,
        source: str,
        *,
        about: str = "",
        by_person: bool = False,
        worker: int | None = None,
        informed_by: Iterable[int] = (),
    ) -> Lesson:
        """A text that is known already is reinforced instead."""
        new = self._draft(repo, text, Source(source, by_person, worker), about)
        new = replace(new, informed_by=tuple(informed_by))
        alike = select(LessonRow).where(
            LessonRow.repo == repo, LessonRow.gist == lesson_search.gist(new.text)
        )
        with self._db.write() as session:
            row = next((row for row in session.exec(alike).all() if _lesson(row).text == new.text), None)
            if row is None:
                return self._insert(session, [new])[0]
            self._refresh(row)
            _absorb(session, row, new, strength=1)
            return _lesson(row)

    def add_many(self, repo: str, texts: Iterable[str], source: str, *, about: str = "") -> None:
        """Thousands at once. Texts that are known already are left as they are."""
        drafts = [self._draft(repo, text, Source(source), about) for text in texts]
        with self._db.write() as session:
            known = {lesson.text for lesson in self.all(repo)}
            self._insert(session, list({new.text: new for new in drafts if new.text not in known}.values()))

    def recall(self, repo: str, text: str, limit: int = 8) -> list[Lesson]:
        """For a prompt. Places that are left go to what people wrote, which may be a general rule."""
        if not self.count(repo):
            return []
        ids = [lesson.id for lesson in self.search(repo, text, limit)]
        if len(ids) < limit:
            ids += [lesson.id for lesson in self._rules(repo) if lesson.id not in ids][: limit - len(ids)]
        with self._db.write() as session:
            rows = _rows(session, ids)
            for row in rows:
                self._refresh(row)
                row.data = encode(Lesson, replace(_lesson(row), used_at=self._clock.now()))
            return [_lesson(row) for row in rows]

    def search(self, repo: str, query: str, limit: int = 20) -> list[Lesson]:
        """The most relevant first."""
        emphasis = lesson_search.query(query)
        holders: dict[str, dict[int, bool]] = defaultdict(dict)
        weights: dict[int, float] = {}
        with self._db.read() as session:
            ask = session.connection().exec_driver_sql
            counts = ask(_COUNTS, {"repo": repo, "terms": json.dumps(list(emphasis))})
            terms = json.dumps(list(lesson_search.rarest(dict(counts.all()))))
            for column in ("about", "text"):
                found = ask(_HOLDERS, {"repo": repo, "terms": terms, "column": column})
                for term, lesson, strength, idle_days in found.all():
                    holders[term][lesson] = column == "text"
                    weights[lesson] = lesson_search.weight(strength, idle_days)
            scores = lesson_search.relevance(emphasis, holders, self.count(repo))
            best = heapq.nlargest(
                limit, scores, key=lambda n: (lesson_search.standing(scores[n], weights[n]), n)
            )
            return [_lesson(row) for row in _rows(session, best)]

    def all(self, repo: str, limit: int | None = None, offset: int = 0) -> list[Lesson]:
        """Newest first."""
        query = select(LessonRow).where(LessonRow.repo == repo).order_by(col(LessonRow.id).desc())
        with self._db.read() as session:
            return [_lesson(row) for row in session.exec(query.limit(limit).offset(offset))]

    def some(self, repo: str, ids: Sequence[int]) -> dict[int, Lesson]:
        """Those of them that have not been forgotten."""
        with self._db.read() as session:
            lessons = (_lesson(row) for row in _rows(session, ids) if row.repo == repo)
            return {lesson.id: lesson for lesson in lessons}

    def count(self, repo: str) -> int:
        return int(self._db.scalar("SELECT count(*) FROM lesson WHERE repo = ?", repo))

    def forget(self, repo: str, id: int) -> bool:
        if not 0 < id < 2**63:  # beyond SQLite's integers
            return False
        with self._db.write() as session:
            gone = delete(LessonRow).where(col(LessonRow.repo) == repo, col(LessonRow.id) == id)
            return session.exec(gone).rowcount > 0

    def forget_from(self, worker: int) -> None:
        """Its merge was reverted. What a person wrote stays, and so does what other work taught too."""
        with self._db.write() as session:
            taught = session.connection().exec_driver_sql(_TAUGHT_BY, (worker,)).scalars().all()
            for row in _rows(session, taught):
                lesson = _lesson(row)
                if others := tuple(source for source in lesson.sources if source.worker != worker):
                    row.strength = min(row.strength, len(others))
                    row.data = encode(Lesson, replace(lesson, sources=others))
                else:
                    session.delete(row)

    def upkeep(self, merge_similar: bool) -> str | None:
        """Gives a line for the event log if any lesson went."""
        if not self._db.scalar("SELECT 1 FROM lesson LIMIT 1"):
            return None
        today, mortal = self._today(), ~col(LessonRow.by_person)
        elapsed = func.min(func.max(today - col(LessonRow.aged_on), 0), _LONGEST_STEP)
        aging = update(LessonRow).where(mortal).values(idle_days=LessonRow.idle_days + elapsed, aged_on=today)
        faded = col(LessonRow.idle_days) >= col(LessonRow.strength) * lesson_search.FADED_AFTER
        with self._db.write() as session:
            session.exec(aging.execution_options(synchronize_session=False))
            pruned = session.exec(delete(LessonRow).where(mortal, faded)).rowcount
            merged = _merge_similar(session) if merge_similar else 0
        news = [f"dropped {plural(pruned, 'faded lesson')}"] if pruned else []
        news += [f"merged {plural(merged, 'near-duplicate')}"] if merged else []
        return f"Memory upkeep {' and '.join(news)}." if news else None

    def _rules(self, repo: str) -> list[Lesson]:
        """What was written to be remembered, ahead of feedback on one change; then newest first."""
        query = select(LessonRow).where(LessonRow.repo == repo, col(LessonRow.by_person))
        with self._db.read() as session:
            lessons = [_lesson(row) for row in session.exec(query)]
        return sorted(lessons, key=lambda each: (all(source.worker for source in each.sources), -each.id))

    def _draft(self, repo: str, text: str, source: Source, about: str) -> Lesson:
        if not (text := lesson_search.trimmed(text)):
            raise ValueError("A lesson cannot be blank. Write what should be remembered.")
        source = replace(source, text=lesson_search.trimmed(source.text, 200))
        return Lesson(repo, text, (source,), self._clock.now(), lesson_search.trimmed(about))

    def _insert(self, session: Session, drafts: Sequence[Lesson]) -> list[Lesson]:
        today, lessons = self._today(), []
        for new in drafts:  # past the ORM, which would take ten times as long over thousands
            inserted = session.connection().exec_driver_sql(
                "INSERT INTO lesson (repo, gist, by_person, strength, idle_days, aged_on, data) "
                "VALUES (?, ?, ?, 1, 0, ?, ?)",
                (new.repo, lesson_search.gist(new.text), new.by_person, today, encode(Lesson, new)),
            )
            lessons.append(replace(new, id=inserted.lastrowid))
            _index(session, lessons[-1])
        return lessons

    def _refresh(self, row: LessonRow) -> None:
        row.idle_days, row.aged_on = 0, self._today()

    def _today(self) -> float:
        return self._clock.now().timestamp() / 86400


def _lesson(row: LessonRow) -> Lesson:
    weight = lesson_search.weight(row.strength, row.idle_days)
    return replace(decode(Lesson, row.data), id=row.id or 0, weight=weight)


def _rows(session: Session, ids: Sequence[int]) -> list[LessonRow]:
    """In that order, without those that were forgotten meanwhile."""
    rows = {row.id: row for row in session.exec(select(LessonRow).where(col(LessonRow.id).in_(ids)))}
    return [rows[each] for each in ids if each in rows]


def _index(session: Session, lesson: Lesson) -> None:
    session.connection().exec_driver_sql(
        "INSERT OR REPLACE INTO lesson_terms (rowid, text, about) VALUES (?, ?, ?)",
        (lesson.id, " ".join(lesson_search.terms(lesson.text)), " ".join(lesson_search.terms(lesson.about))),
    )


def _absorb(session: Session, row: LessonRow, other: Lesson, strength: int) -> None:
    lesson = lesson_search.joined(_lesson(row), other)
    row.data, row.by_person = encode(Lesson, lesson), lesson.by_person
    row.strength = min(row.strength + strength, lesson_search.STRONGEST)
    _index(session, lesson)


def _merge_similar(session: Session) -> int:
    """Into a person's lesson if there is one, or else the oldest. Any backlog waits for the next upkeep."""
    crowded = (
        select(LessonRow.repo, LessonRow.gist)
        .group_by(LessonRow.repo, LessonRow.gist)
        .having(func.count() > 1, func.min(LessonRow.by_person) == 0)
    )
    merged = 0
    for repo, gist in session.exec(crowded.limit(_MERGES_AT_ONCE)).all():
        alike = select(LessonRow).where(LessonRow.repo == repo, LessonRow.gist == gist)
        kept, *others = session.exec(alike.order_by(col(LessonRow.by_person).desc(), col(LessonRow.id))).all()
        for row in [row for row in others if not row.by_person][: _MERGES_AT_ONCE - merged]:
            kept.idle_days = min(kept.idle_days, row.idle_days)
            _absorb(session, kept, _lesson(row), row.strength)
            session.delete(row)
            merged += 1
    return merged
