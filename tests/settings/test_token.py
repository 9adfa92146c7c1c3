import pytest

from slopd.settings.errors import SettingsError
from slopd.settings.token import find_token

API = "https://api.github.com"


def path_with_gh(folder, script):
    (folder / "gh").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "gh").chmod(0o755)
    return {"PATH": str(folder)}


def test_the_order_of_sources(tmp_path):
    environ = path_with_gh(tmp_path, "echo third")
    assert find_token(environ | {"GITHUB_TOKEN": " first\r\n", "GH_TOKEN": "second"}, API) == "first"
    assert find_token(environ | {"GITHUB_TOKEN": " ", "GH_TOKEN": "second"}, API) == "second"
    assert find_token(environ, API) == "third"


@pytest.mark.parametrize(
    ("api_url", "host"),
    [
        (API, "github.com"),
        ("https://git.example.com/api/v3", "git.example.com"),
        ("https://api.acme.ghe.com", "acme.ghe.com"),
    ],
)
def test_gh_is_asked_for_the_host_of_the_api(tmp_path, api_url, host):
    environ = path_with_gh(tmp_path, 'echo "$1,$2,$3,$4"')
    assert find_token(environ, api_url) == f"auth,token,--hostname,{host}"


@pytest.mark.parametrize("script", [None, "echo failed; exit 1", "true", "echo please log in"])
def test_no_token_is_one_line_with_the_fix(tmp_path, script):
    with pytest.raises(SettingsError, match=r"\ANo GitHub token: set GITHUB_TOKEN .*gh auth login`\.\Z"):
        find_token(path_with_gh(tmp_path, script) if script else {}, API)


def test_a_token_that_fits_no_header_is_refused_unquoted():
    with pytest.raises(SettingsError, match="GITHUB_TOKEN holds a space") as caught:
        find_token({"GITHUB_TOKEN": "Bearer s3cr3t"}, API)
    assert "s3cr3t" not in str(caught.value)
