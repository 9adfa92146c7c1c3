"""Mends a damaged clone: what is sound stays, and the rest is fetched anew.

It happens in place, since live runs borrow the clone's objects. Killed or offline, it begins again.
"""

import errno
import hashlib
import re
import uuid
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from slopd.workspace.clone import ASIDE, SHA, Clone, Remote
from slopd.workspace.errors import as_git_error
from slopd.workspace.files import delete
from slopd.workspace.git_dir import GitDir
from slopd.workspace.packs import writing_packs

_CHUNK, _CHECKSUM = 2**20, 20
_SAVED = "refs/slopd/"
_Fetch = Callable[[str], bool]  # tries to get a commit, and says whether the clone has it


@as_git_error("examine the clone")
def is_damaged(clone: Clone) -> bool:
    """It reads every object. `git fsck` would also object to what old history holds."""
    walk = clone.git("rev-list", "--objects", "--all", "--quiet", ok=None)
    refs = clone.git("for-each-ref", "--count=1", ok=None)
    with writing_packs(clone.path, alone=True):
        if walk.status or refs.err or (clone.path / ASIDE).exists() or any(_bad_files(clone.path)):
            return True
    clone.is_suspect = False
    return False


def mend(clone: Clone, remote: Remote, base: str) -> list[str]:
    """Gives the names of the saved refs that are beyond repair."""
    return mend_from(clone, partial(clone.fetch, remote, base), partial(clone.fetch_commit, remote))


@as_git_error("mend the clone")
def mend_from(clone: Clone, fetch_base: Callable[[], str | None], fetch: _Fetch) -> list[str]:
    """The same from any source. `fetch_base` gets the whole history, and gives its tip."""
    aside = clone.path / ASIDE
    _set_aside(clone, aside)
    known, lost = list(filter(None, [fetch_base()])), []
    saved = {
        ref.relative_to(aside / _SAVED).as_posix(): ref
        for ref in (aside / _SAVED).rglob("*")
        if ref.is_file()
    }
    heads = {name: file.read_text(errors="replace").strip() for name, file in sorted(saved.items())}
    for sha in filter(SHA.fullmatch, heads.values()):
        if not _salvage(clone, fetch, sha, known):
            _fetch_ancestors(clone, fetch, sha)
    for name, sha in heads.items():  # only now, since what was fetched for one may mend another
        if not (SHA.fullmatch(sha) and clone.has(sha)):
            lost.append(name)
        elif clone.kept(name) is None:
            clone.keep(name, sha)
    spent = aside.rename(aside.with_name(f"{ASIDE}-{uuid.uuid4().hex[:8]}"))
    if not lost:
        delete(spent)
    clone.is_suspect = False
    return lost


def _set_aside(clone: Clone, aside: Path) -> None:
    """Every ref goes: one that reaches a hole would tell the server that nothing is missing."""
    path = clone.path
    (aside / "objects/pack").mkdir(parents=True, exist_ok=True)
    packed = path / "packed-refs"
    rows = re.findall(
        rb"^(\w{40}) (refs/slopd/[\w/-]+)$", packed.read_bytes() if packed.exists() else b"", re.M
    )
    loose = [ref for ref in (path / "refs").rglob("*") if ref.is_file()]
    saved = {name.decode(): sha for sha, name in rows}
    saved |= {ref.relative_to(path).as_posix(): ref.read_bytes() for ref in loose if ref.suffix != ".lock"}
    for name in (name for name in saved if name.startswith(_SAVED)):
        (aside / name).parent.mkdir(parents=True, exist_ok=True)
        (aside / name).write_bytes(saved[name])
    for file in (packed, *loose):
        delete(file)
    if clone.git("rev-parse", "--git-dir", ok=None).status:
        for name in ("HEAD", "config"):  # the clone writes them anew
            delete(path / name)
    with writing_packs(path, alone=True):
        for file in list(_bad_files(path)):
            if file.parent.name == "pack":
                file.replace(aside / "objects/pack" / file.name)
            else:
                delete(file)
    clone.forget_answers()


def _salvage(clone: Clone, fetch: _Fetch, sha: str, known: list[str]) -> bool:
    """From the sound parts of the bad packs, by their index or else in order; or from the server."""
    aside = clone.path / ASIDE
    if clone.has(sha):
        return True
    if any(aside.glob("objects/pack/*.idx")) and GitDir(clone, aside, borrows=True).import_commit(sha, known):
        return True
    for pack in aside.glob("objects/pack/*.pack"):
        if not (unpacked := pack.with_suffix(".unpacked")).exists():
            clone.git("unpack-objects", "-r", "-q", stdin=pack.open("rb"), ok=None)
            unpacked.touch()
    return fetch(sha)


def _fetch_ancestors(clone: Clone, fetch: _Fetch, sha: str) -> None:
    """Unpushed work may stand on commits that the server has on another branch than the base."""
    unpushed = [sha]
    for commit in unpushed:
        header = clone.git("cat-file", "commit", commit, ok=None).text.partition("\n\n")[0]
        for parent in re.findall(r"^parent (\w{40})$", header, re.M):
            if parent not in unpushed and not fetch(parent):
                unpushed.append(parent)


def _bad_files(clone: Path) -> Iterator[Path]:
    for file in clone.glob("objects/??/*"):
        if SHA.fullmatch(name := file.parent.name + file.name) and _name_of_loose(file) != name:
            yield file
    for stem in {file.with_suffix("") for file in clone.glob("objects/pack/pack-*")}:
        if not all(_is_whole(stem.with_suffix(suffix)) for suffix in (".pack", ".idx")):
            yield from stem.parent.glob(f"{stem.name}.*")


def _name_of_loose(path: Path) -> str | None:
    digest, stream = hashlib.sha1(), zlib.decompressobj()
    try:
        with path.open("rb") as file:
            while not stream.eof and (data := stream.unconsumed_tail or file.read(_CHUNK)):
                digest.update(stream.decompress(data, _CHUNK))
            digest.update(stream.flush())
            return digest.hexdigest() if stream.eof and not (stream.unused_data or file.read(1)) else None
    except zlib.error:
        return None
    except OSError as error:
        _unless_damage(error)
        return None


def _is_whole(path: Path) -> bool:
    """A pack and its index each end with the checksum of all before it."""
    digest = hashlib.sha1()
    try:
        with path.open("rb") as file:
            size = path.stat().st_size - _CHECKSUM
            for start in range(0, size, _CHUNK):
                digest.update(file.read(min(_CHUNK, size - start)))
            return file.read() == digest.digest()
    except OSError as error:
        _unless_damage(error)
        return False


def _unless_damage(error: OSError) -> None:
    """A file is not bad just because there was no descriptor or memory to read it with."""
    if error.errno not in (errno.EIO, errno.ENOENT):
        raise error
