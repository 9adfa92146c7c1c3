"""Which of the daemon's environment variables a run may see."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from slopd.model.mirror import credentials_in, is_mirror

# Shell patterns, separated by white space.
EVERY_RUN = """
    PATH HOME USER LOGNAME SHELL TERM TZ TMPDIR LANG LANGUAGE LC_* XDG_CACHE_HOME XDG_CONFIG_HOME
    XDG_DATA_HOME XDG_STATE_HOME
    HTTP_PROXY HTTPS_PROXY ALL_PROXY NO_PROXY http_proxy https_proxy all_proxy no_proxy
    SSL_CERT_FILE SSL_CERT_DIR CURL_CA_BUNDLE REQUESTS_CA_BUNDLE NODE_EXTRA_CA_CERTS GIT_SSL_CAINFO PIP_CERT
    ANDROID_HOME ASDF_DATA_DIR ASDF_DIR BUN_INSTALL CARGO_HOME DENO_DIR DEVELOPER_DIR DOTNET_ROOT GEM_HOME
    GEM_PATH GOCACHE GOMODCACHE GOPATH GOROOT GRADLE_USER_HOME JAVA_HOME MAVEN_HOME MISE_DATA_DIR NVM_DIR
    PKG_CONFIG_PATH PNPM_HOME PYENV_ROOT RBENV_ROOT RUSTUP_HOME SDKMAN_DIR SDKROOT UV_CACHE_DIR
    UV_PYTHON_INSTALL_DIR VOLTA_HOME COREPACK_HOME GOENV MISE_CONFIG_DIR MISE_GLOBAL_CONFIG_FILE NODENV_ROOT
    PYTHONUSERBASE PIP_CONFIG_FILE UV_CONFIG_FILE NPM_CONFIG_USERCONFIG npm_config_userconfig
    ASDF_*_VERSION MISE_*_VERSION NODENV_VERSION PYENV_VERSION RBENV_VERSION GOTOOLCHAIN RUSTUP_TOOLCHAIN
"""
# Like mirrors, these pass unless they hold a credential.
JAVA_OPTIONS = "JAVA_TOOL_OPTIONS JDK_JAVA_OPTIONS _JAVA_OPTIONS JAVA_OPTS MAVEN_OPTS GRADLE_OPTS"
# Not all of CLAUDE_CODE_* or CODEX_*: started from inside an agent, slopd would hand on its session.
OWN = {
    "claude": """
        ANTHROPIC_* CLAUDE_CONFIG_DIR CLAUDE_CODE_OAUTH_TOKEN CLAUDE_CODE_USE_* CLAUDE_CODE_DISABLE_*
        CLAUDE_CODE_MAX_* CLAUDE_CODE_CLIENT_* DISABLE_AUTOUPDATER DISABLE_ERROR_REPORTING DISABLE_TELEMETRY
        API_TIMEOUT_MS MAX_THINKING_TOKENS BASH_DEFAULT_TIMEOUT_MS BASH_MAX_TIMEOUT_MS CLAUDE_CODE_SKIP_*_AUTH
        AWS_REGION AWS_DEFAULT_REGION AWS_BEARER_TOKEN_BEDROCK CLOUD_ML_REGION VERTEX_REGION_*
    """,
    "codex": "CODEX_API_KEY CODEX_ACCESS_TOKEN CODEX_HOME CODEX_CA_CERTIFICATE OPENAI_*",
}
GITHUB_TOKENS = "GITHUB_*TOKEN GH_*TOKEN GITHUB_PAT GH_PAT"
# Each of these would let a run push as the operator.
NEVER = f"{GITHUB_TOKENS} SSH_AUTH_SOCK SSH_ASKPASS GIT_ASKPASS"


def allowed_environment(kind: str | None, environ: Mapping[str, str], extra: Sequence[str]) -> dict[str, str]:
    """`kind` is None for `setup` and `verify`, which get no sign-in. `extra` names more variables."""
    patterns = f"{EVERY_RUN} {OWN.get(kind or '', '')}"
    # The settings let `extra` name Gitea's only where that is not the forge.
    barred = GITHUB_TOKENS if "GITEA_TOKEN" in extra else f"{GITHUB_TOKENS} GITEA_TOKEN"
    tokens = {
        value.strip() for name, value in environ.items() if _matches(name, barred) and len(value.strip()) >= 8
    }
    return {
        name: value
        for name, value in _before_shims(environ).items()
        if (name in extra or _matches(name, patterns) or (_is_checked(name) and not credentials_in(value)))
        and not _matches(name, NEVER)
        and not any(token in value for token in tokens)  # the same token under another name
    }


def sign_in_among(kind: str, variables: Mapping[str, str]) -> dict[str, str]:
    """Those that may say who the agent is, or where its model is. For an unknown program, any may."""
    patterns = f"{OWN[kind]} AWS_* AZURE_* GOOGLE_* *_API_KEY" if kind in OWN else "*"
    return {name: value for name, value in variables.items() if _matches(name, patterns)}


def withheld(environ: Mapping[str, str], extra: Sequence[str]) -> list[str]:
    """The mirrors and options that runs would get, but for a credential in them."""
    return sorted(filter(_is_checked, environ.keys() - allowed_environment(None, environ, extra).keys()))


def credentials_passed(env: Mapping[str, str]) -> set[str]:
    """The secrets inside mirrors and options that a run gets on request."""
    found = (text for name, value in env.items() if _is_checked(name) for text in credentials_in(value))
    return {text for text in found if len(text) >= 8}


def _is_checked(name: str) -> bool:
    return is_mirror(name) or _matches(name, JAVA_OPTIONS)


def _before_shims(environ: Mapping[str, str]) -> dict[str, str]:
    """A pyenv shim that started slopd has pinned slopd's own Python, over the version of every project."""
    env = dict(environ)
    if "PYENV_DIR" in env and (root := env.get("PYENV_ROOT")):
        env.pop("PYENV_VERSION", None)
        first, _, rest = env.get("PATH", "").partition(":")
        if first.startswith(f"{root}/versions/") and f"{root}/shims" in rest.split(":"):
            env["PATH"] = rest
    return env


def _matches(name: str, patterns: str) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns.split())
