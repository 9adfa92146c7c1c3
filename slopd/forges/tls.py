"""HTTPS that trusts slopd's certificate authorities, and says why it refuses a certificate."""

import ssl
from typing import Any
from urllib.parse import urlsplit

import requests

from slopd.forges.errors import Untrusted
from slopd.forges.timed import TimedAdapter, timed_session
from slopd.settings.certificates import Trust

_DATES = "Have the certificate renewed, or check this machine's clock."
_NAMES = "Use a host name that the certificate holds, or have one issued for this name."
_FIXES = {9: _DATES, 10: _DATES, 62: _NAMES, 64: _NAMES}  # by OpenSSL's code


def session(trust: Trust, transfer: bool = False) -> requests.Session:
    made = timed_session(transfer)
    made.auth = lambda request: request  # or it would take a credential from .netrc
    made.mount("https://", _Adapter(trust, transfer))
    return made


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
