"""Where the demo plays: each forge with the sample project, its CI, and the stories' issues."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from slopd.demo import sample
from slopd.demo.stories import STRANGER, Story
from slopd.practice import Forge, Repo, Request
from slopd.practice.dependabot import LOGIN, MANIFEST, Dependabot
from slopd.practice.gitea.ci import Ci
from slopd.practice.gitea.repo import GiteaRepo
from slopd.practice.gitea.server import BOT, Gitea, running_gitea
from slopd.rules.core.branches import branch_name

_UPDATER = "update-bot"


@dataclass(frozen=True)
class Pages:
    """Where a visitor can read the repository, and how to sign in as its maintainer."""

    url: str
    password: str


@dataclass(frozen=True)
class Stage:
    forge: Forge | Gitea
    repo: Repo | GiteaRepo
    stories: Mapping[int, Story]  # by their issues
    update_bot: str
    cycle: str
    ci_runs: Callable[[], int]
    audit: Callable[[], list[str]]
    all_clear: str  # what an audit without faults has shown
    pages: Pages | None = None


@contextmanager
def on_practice_forge(folder: Path, stories: Sequence[Story]) -> Iterator[Stage]:
    with Forge(folder) as forge:
        repo = forge.create_repo(f"practice/{sample.NAME}", sample.FILES)
        cases = f"code,*) {sample.TESTS};; docs,push) {sample.BASE_TESTS};;"
        repo.add_ci("test", f"case $MATRIX,$GITHUB_EVENT_NAME in {cases} esac", matrix=("code", "docs"))
        repo.protect()
        repo.run_ci()
        forge.auto_ci = True
        issues = {Dependabot(repo).open(*s.update) if s.update else _open(repo, s): s for s in stories}
        push_meanwhile = _pusher(repo, issues)

        def before(request: Request) -> None:
            if request.method == "POST" and request.path.endswith("/pulls"):
                push_meanwhile(request.json["head"].rpartition(":")[2])

        def ci_runs() -> int:
            return sum(run.name == "test" for run in repo.ci_runs)

        forge.before.append(before)
        all_clear = "The forge's audit is clean: no unsafe merge, no force-push, nothing done twice."
        yield Stage(forge, repo, issues, LOGIN, "500ms", ci_runs, repo.audit, all_clear)


@contextmanager
def on_gitea(program: str, folder: Path, stories: Sequence[Story]) -> Iterator[Stage]:
    with running_gitea(program, folder) as gitea:
        for login in ("maintainer", BOT, _UPDATER, "triager", "stranger"):
            gitea.add_user(login)
        repo = GiteaRepo(gitea, f"maintainer/{sample.NAME}", sample.FILES)
        for login in (BOT, _UPDATER, "triager"):
            repo.grant(login, "write")
        repo.protect()
        repo.create_label("slop")
        issues = {_update(repo, s) if s.update else _open(repo, s): s for s in (*stories, STRANGER)}
        repo.grant("triager", "read")  # Gitea has no such role, so the label has outlived the access

        def command(branch: str) -> str:
            return sample.TESTS + f" && {sample.BASE_TESTS}" * (branch == repo.default_branch)

        ci = Ci(repo, command, _pusher(repo, issues))
        ci.run()
        with ci.serving() as service:

            def audit() -> list[str]:
                return [f"CI has stopped: {service.exception()}"] if service.done() else ci.audit()

            all_clear, pages = "Each merged pull request had passed CI.", Pages(repo.url, gitea.password)
            yield Stage(gitea, repo, issues, _UPDATER, "1s", ci.results.__len__, audit, all_clear, pages)


def _open(repo: Repo | GiteaRepo, story: Story) -> int:
    number = repo.open_issue(story.title, story.body, story.author)
    if not story.labelled_last:
        repo.label(number, "slop", by=story.labeller)
    return number


def _update(repo: GiteaRepo, story: Story) -> int:
    assert story.update
    branch = "/".join([_UPDATER, "-".join(story.update)])
    repo.commit(branch, {MANIFEST: "==".join(story.update) + "\n"}, story.title, _UPDATER)
    return repo.open_pull(branch, story.title, story.body, _UPDATER)


def _pusher(repo: Repo | GiteaRepo, issues: Mapping[int, Story]) -> Callable[[str], None]:
    """For a moment at which that branch cannot yet merge, so that no timing decides the story."""
    pushes = {branch_name(issue, 1): story.meanwhile for issue, story in issues.items()}

    def push_meanwhile(branch: str) -> None:
        if push := pushes.pop(branch, None):
            repo.commit(repo.default_branch, push.files, push.message)

    return push_meanwhile
