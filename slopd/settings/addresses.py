"""Repositories, API URLs and listening addresses, in every spelling that people paste."""

import re
from typing import NamedTuple
from urllib.parse import urlsplit

GITHUB_API = "https://api.github.com"

_GITHUB_HOSTS = ("github.com", "www.github.com", "api.github.com", "ssh.github.com")
_NAME = r"(?P<owner>[\w-]+(?:\.[\w-]+)*)/(?P<repo>[\w.-]+?)(?:\.git)?"  # an owner on Gitea may have dots
_SCHEME = r"(?:[a-z+]+://|(?=[^/]*\.))"  # without one, only a dot tells a host from an owner
_HOST = r"(?:[^/]*@)?(?P<host>[\w.-]+)"
_PAGE = r"(?:[/?#].*)?"
_REPO_SPELLINGS = (
    rf"{_NAME}/?",
    rf"{_SCHEME}{_HOST}(?::\d*)?/(?:api/v3/)?(?:repos/)?{_NAME}{_PAGE}",
    rf"{_HOST}:/?{_NAME}/?",
)
_LISTEN = r"(?:http://)?(?:(?P<host>[a-z0-9.-]*|\[[0-9a-f:.]+\]):)?(?P<port>[0-9]{1,5})/?"


class RepoAddress(NamedTuple):
    name: str
    host: str | None  # None for a plain owner/name


def parse_repo(text: object) -> RepoAddress:
    for spelling in _REPO_SPELLINGS if isinstance(text, str) else ():
        match = re.fullmatch(spelling, str(text).strip(), re.ASCII | re.IGNORECASE)
        # "." and ".." would become paths under the home.
        if match and match["repo"].strip(".") and match["owner"].lower() not in _GITHUB_HOSTS:
            host = match.groupdict().get("host")
            return RepoAddress(f"{match['owner']}/{match['repo']}", host and _site(host))
    raise ValueError('is not a repository. Write "owner/name", or paste its URL or SSH address')


def parse_api_url(text: object) -> str:
    wrong = f'is not an API URL. Write "{GITHUB_API}", or "https://HOST/api/v3" for Enterprise'
    url = _web_address(text, wrong, "GITHUB_TOKEN")
    site = site_of(url)
    return api_url_of(site) if urlsplit(url).port is None and _is_cloud(site) else url


def parse_forge_url(text: object) -> str | None:
    wrong = 'is not a web address. Write that of the server\'s front page, such as "https://git.example.org"'
    return None if text in ("", None) else _web_address(text, wrong, "GITEA_TOKEN").removesuffix("/api/v1")


def _web_address(text: object, wrong: str, variable: str) -> str:
    if not isinstance(text, str) or len(text.split()) != 1:
        raise ValueError(wrong)
    try:
        url = urlsplit(text.strip() if "://" in text else f"https://{text.strip()}")
        host, _ = url.hostname, url.port
    except ValueError:
        raise ValueError(wrong) from None
    if "@" in url.netloc:
        raise ValueError(f"may not hold a login. Put the token in slopd.env as {variable}")
    if url.scheme not in ("http", "https") or not host or url.query or url.fragment:
        raise ValueError(wrong)
    return f"{url.scheme}://{url.netloc.lower()}{url.path.rstrip('/')}"


def site_of(api_url: str) -> str:
    """The host that serves an API's repositories and web pages."""
    return _site(urlsplit(api_url).hostname or "")


def api_url_of(site: str) -> str:
    return f"https://api.{site}" if _is_cloud(site) else f"https://{site}/api/v3"


def parse_listen(value: object) -> str:
    text = str(value).strip().lower()
    if text in ("off", "false"):
        return "off"
    match = re.fullmatch(_LISTEN, text)
    if not match or int(match["port"]) > 65535:
        raise ValueError('is not an address. Write host and port, such as "127.0.0.1:7567", or "off"')
    return f"{match['host'] or '127.0.0.1'}:{int(match['port'])}"


def _site(host: str) -> str:
    host = host.lower()
    if host in _GITHUB_HOSTS:
        return "github.com"
    return host.removeprefix("api.") if _is_cloud(host) else host


def _is_cloud(site: str) -> bool:
    return site == "github.com" or site.endswith(".ghe.com")
