"""OAuth tokens. Gitea hashes a personal one anew for each request, which is half of the server's work."""

from functools import cache
from urllib.parse import parse_qs, urlsplit

import requests

from slopd.practice.gitea.server import SCOPES

SETTINGS = "[oauth2]\nENABLED = true\nJWT_SIGNING_ALGORITHM = HS256\nACCESS_TOKEN_EXPIRATION_TIME = 604800\n"


@cache
def oauth_token(gitea, login, scopes=SCOPES):
    """The account signs in on the web pages, and grants an application of its own those scopes."""
    wanted = {"name": "tests", "redirect_uris": [gitea.url], "confidential_client": True}
    application = gitea.call("POST", "/user/applications/oauth2", wanted, login)
    client = {"client_id": application["client_id"], "redirect_uri": gitea.url}
    request = {**client, "scope": " ".join(scopes), "state": "none", "response_type": "code"}
    with requests.Session() as browser:

        def post(path, **form):
            form["_csrf"] = browser.cookies.get("_csrf")
            reply = browser.post(gitea.url + path, form, allow_redirects=False, timeout=60)
            reply.raise_for_status()
            return reply

        post("/user/login", user_name=login, password=gitea.password)
        browser.get(f"{gitea.url}/login/oauth/authorize", params=request, timeout=60)
        back = post("/login/oauth/grant", granted="true", **request).headers["location"]
        (code,) = parse_qs(urlsplit(back).query)["code"]
        proof = {
            "code": code,
            "client_secret": application["client_secret"],
            "grant_type": "authorization_code",
        }
        token = post("/login/oauth/access_token", **client, **proof).json()["access_token"]
    beyond = requests.get(
        f"{gitea.url}/api/v1/user/orgs", headers={"Authorization": f"token {token}"}, timeout=60
    )
    assert beyond.status_code == (200 if "all" in scopes else 403), (
        "this Gitea ignores an OAuth token's scopes"
    )
    return token
