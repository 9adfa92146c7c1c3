"""Which of the daemon's environment variables a run may see."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

# Shell patterns, separated by white space.
EVERY_RUN = """
    PATH HOME USER LOGNAME SHELL TERM TZ TMPDIR LANG LANGUAGE LC_* XDG_CACHE_HOME XDG_CONFIG_HOME
    XDG_DATA_HOME XDG_STATE_HOME
    HTTP_PROXY HTTPS_PROXY ALL_PROXY NO_PROXY http_proxy https_proxy all_proxy no_proxy
    SSL_CERT_FILE SSL_CERT_DIR CURL_CA_BUNDLE REQUESTS_CA_BUNDLE NODE_EXTRA_CA_CERTS GIT_SSL_CAINFO PIP_CERT
    ANDROID_HOME ASDF_DATA_DIR ASDF_DIR BUN_INSTALL CARGO_HOME DENO_DIR DEVELOPER_DIR DOTNET_ROOT GEM_HOME
    GEM_PATH GOCACHE GOMODCACHE GOPATH GOROOT GRADLE_USER_HOME JAVA_HOME MAVEN_HOME MISE_DATA_DIR NVM_DIR
    PKG_CONFIG_PATH PNPM_HOME PYENV_ROOT RBENV_ROOT RUSTUP_HOME SDKMAN_DIR SDKROOT UV_CACHE_DIR
    UV_PYTHON_INSTALL_DIR VOLTA_HOME
"""
# Not all of CLAUDE_CODE_* or CODEX_*: started from inside an agent, slopd would hand on its session.
OWN = {
    "claude": """
        ANTHROPIC_* CLAUDE_CONFIG_DIR CLAUDE_CODE_OAUTH_TOKEN CLAUDE_CODE_USE_* CLAUDE_CODE_DISABLE_*
        CLAUDE_CODE_MAX_* CLAUDE_CODE_CLIENT_* DISABLE_AUTOUPDATER DISABLE_ERROR_REPORTING DISABLE_TELEMETRY
        API_TIMEOUT_MS MAX_THINKING_TOKENS
    """,
    "codex": "CODEX_API_KEY CODEX_HOME CODEX_CA_CERTIFICATE OPENAI_*",
}
GITHUB_TOKENS = "GITHUB_*TOKEN GH_*TOKEN GITHUB_PAT GH_PAT"
# Each of these would let a run push as the operator.
NEVER = f"{GITHUB_TOKENS} SSH_AUTH_SOCK SSH_ASKPASS GIT_ASKPASS"


def allowed_environment(kind: str | None, environ: Mapping[str, str], extra: Sequence[str]) -> dict[str, str]:
    """`kind` is None for `setup` and `verify`, which get no sign-in. `extra` names more variables."""
    patterns = f"{EVERY_RUN} {OWN.get(kind or '', '')}"
    tokens = {value for name, value in environ.items() if _matches(name, GITHUB_TOKENS) and len(value) >= 8}
    return {
        name: value
        for name, value in environ.items()
        if (name in extra or _matches(name, patterns))
        and not _matches(name, NEVER)
        and not any(token in value for token in tokens)  # the same token under another name
    }


def _matches(name: str, patterns: str) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns.split())
