import pytest

from slopd.rules.workers import protected_paths
from slopd.settings.schema import PROTECTED


@pytest.mark.parametrize(
    ("patterns", "inside", "outside"),
    [
        (
            PROTECTED,
            [".gitea/actions/a/run.sh", ".github/dependabot.yml", ".github", "docs/CODEOWNERS"],
            ["github/a", ".githubby/a"],
        ),
        (PROTECTED, ["claude.md", "app/AGENTS.md", "app/.claude/a\nb.json"], ["MY_AGENTS.md"]),
        (
            protected_paths.WORKFLOWS,
            [".github/workflows/a.yml", ".github/actions/a/b.sh"],
            [".github/CODEOWNERS"],
        ),
        (protected_paths.WORKFLOWS, ["action.yml", "ci/build/action.yaml"], ["docs/.github/workflows/a.yml"]),
        (
            protected_paths.WORKFLOWS,
            [".circleci/config.yml", ".gitlab-ci.yml", ".buildkite/hooks/x", "ci/Jenkinsfile", ".travis.yml"],
            ["circleci.md", "docs/travis.yml"],
        ),
        (
            protected_paths.WORKFLOWS,
            ["azure-pipelines.yml", "bitbucket-pipelines.yml", ".drone.yml"],
            ["a.yml"],
        ),
        (["/deploy", "./infra/"], ["deploy", "deploy/a", "infra/a/b"], ["app/deploy", "app/infra/a"]),
        (["*.sql"], ["a.sql", "db/a.SQL"], ["a.sqlite"]),
        (["db/**"], ["db/a", "db/a/b"], ["app/db/a"]),
        (["**/db/**/up.sql"], ["db/up.sql", "db/1/up.sql", "a/db/up.sql", "a/db/1/up.sql"], ["mydb/up.sql"]),
        ([], [], ["app.py"]),
    ],
)
def test_matching(patterns, inside, outside):
    assert protected_paths.matching(inside + outside, patterns) == tuple(inside)
