"""HTTPS that trusts slopd's certificate authorities, and says why it refuses a certificate."""

import ssl
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import requests
from github import Github

from slopd.forges.errors import Untrusted
from slopd.forges.timed import TimedAdapter, timed_session
from slopd.settings.certificates import Trust

_CONNECTION = "_Requester__connectionClass"
_DATES = "Have the certificate renewed, or check this machine's clock."
_NAMES = "Use a host name that the certificate holds, or have one issued for this name."
_FIXES = {9: _DATES, 10: _DATES, 62: _NAMES, 64: _NAMES}  # by OpenSSL's code


def session(trust: Trust, transfer: bool = False) -> requests.Session:
    made = timed_session(transfer)
    made.auth = lambda request: request  # or it would take a credential from .netrc
    made.mount("https://", _Adapter(trust, transfer))
    return made


def trusting(github: Github, trust: Trust, time_left: Callable[[], float]) -> Github:
    """PyGithub's own `verify` takes only one file or folder, and it has no public way to its session.

    It also repeats a request for as long as the answer is 202 or 301, so all tries share `time_left`.
    """
    private = vars(github.requester)

    class Connection(private[_CONNECTION]):  # type: ignore[valid-type, misc]
        def __init__(self, *args: Any, **options: Any) -> None:
            super().__init__(*args, **options)
            self.session = session(trust)

        def request(self, *args: Any) -> None:
            self.timeout = time_left()
            if self.timeout <= 0:
                raise requests.Timeout
            super().request(*args)

    private[_CONNECTION] = Connection
    return github


class _Adapter(TimedAdapter):
    def __init__(self, trust: Trust, transfer: bool) -> None:
        super().__init__(transfer)
        self._trust = trust

    def build_connection_pool_key_attributes(self, request: Any, verify: Any, cert: Any = None) -> Any:
        host, pool = super().build_connection_pool_key_attributes(request, True, cert)
        return host, {**pool, "ssl_context": self._trust.context}

    def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
        if proxy.lower().startswith("https:"):
            options["proxy_ssl_context"] = self._trust.context
        return super().proxy_manager_for(proxy, **options)

    def cert_verify(self, conn: Any, url: Any, verify: Any, cert: Any) -> None:
        """The context verifies. This would only add a bundle to it, and fail where that is missing."""

    def send(self, request: requests.PreparedRequest, *args: Any, **options: Any) -> requests.Response:
        try:
            return super().send(request, *args, **options)
        except requests.exceptions.SSLError as error:
            cause: BaseException | None = error
            while cause and not isinstance(cause, ssl.SSLCertVerificationError):
                cause = cause.__cause__ or cause.__context__
            if not isinstance(cause, ssl.SSLCertVerificationError):
                raise
            fix = _FIXES.get(cause.verify_code) or self._trust.advice
            raise Untrusted(urlsplit(request.url or "").hostname or "", cause.verify_message, fix) from None
