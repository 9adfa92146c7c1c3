"""One repository on GitHub, without the store or git: for set-up, where either may be broken."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from slopd.daemon.core.credentials import Credentials
from slopd.forges.github.access import Inspector
from slopd.forges.github.app import Grant
from slopd.forges.github.repository import Repository, find_account, find_repo
from slopd.forges.limits import Limits
from slopd.model.change import Identity
from slopd.model.clock import Clock
from slopd.model.redact import Redactor
from slopd.model.repo import RepoState
from slopd.rules.core.commits import account_identity
from slopd.settings.load import Loaded
from slopd.store.timekeeper import Timekeeper


@dataclass(frozen=True)
class Connection:
    github: Repository
    client: Inspector
    login: str
    account: Identity
    grant: Grant | None  # if signed in as an App


@contextmanager
def connect(
    loaded: Loaded, credentials: Credentials, name: str, clock: Clock, redact: Redactor
) -> Iterator[Connection]:
    limits, state = Limits(Timekeeper(clock)), RepoState(name.lower(), name)
    token = credentials.token(loaded, state, limits.clock, limits)
    with closing(Inspector(loaded.settings.github, loaded.trust, token, limits, redact)) as client:
        account, config = find_account(client), loaded.settings.repo(name)
        github = Repository(client, find_repo(client, name).with_base(config.base if config else None))
        identity = account_identity(account, client.settings.api_url)
        yield Connection(github, client, account.login, identity, credentials.grants.get(state.key))
