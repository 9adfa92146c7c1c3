"""One repository on the forge, without the store or git: for set-up, where either may be broken."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass

from slopd.daemon.core.credentials import Credentials
from slopd.forges.kinds import kind_of
from slopd.forges.limits import Limits
from slopd.forges.protocol import Forge
from slopd.model.change import Identity
from slopd.model.clock import Clock
from slopd.model.redact import Redactor
from slopd.model.repo import RepoState
from slopd.rules.core.commits import account_identity
from slopd.settings.load import Loaded
from slopd.store.timekeeper import Timekeeper


@dataclass(frozen=True)
class Connection:
    forge: Forge
    login: str
    account: Identity
    granted: Mapping[str, str] | None  # its permissions, if signed in as an App


@contextmanager
def connect(
    loaded: Loaded, credentials: Credentials, name: str, clock: Clock, redact: Redactor
) -> Iterator[Connection]:
    limits, state = Limits(Timekeeper(clock)), RepoState(name.lower(), name)
    token = credentials.token(loaded, state, limits.clock, limits)
    server = kind_of(loaded.settings).sign_in(loaded.trust, token, limits, redact)
    with closing(server.client):
        account, config = server.account(), loaded.settings.repo(name)
        forge = server.open(server.find_repo(name).with_base(config.base if config else None))
        grant = credentials.grants.get(state.key)
        yield Connection(
            forge, account.login, account_identity(account), grant.permissions if grant else None
        )
