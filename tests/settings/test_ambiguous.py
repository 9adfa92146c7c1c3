"""What can be read in two ways is refused with both readings, and what cannot is read as before."""

from datetime import timedelta

import pytest

from slopd.settings.schema import RepoSettings, Settings

REPO = '[[repos]]\nname = "o/n"\n'


@pytest.mark.parametrize(
    ("toml", "said"),
    [
        ('retention = "3M"', ['3 minutes ("3m")', '3 months ("90d")']),
        ('stuck.waiting_ci = " 1 M"', ['1 minute ("1m")', '1 month ("30d")']),
        ('limits.question_expiry = "1m 2d"', ["minute", "month"]),
        ('retention = "3 months"', ['"90d"']),
        ('retention = "1y"', ['"365d"']),
        ('agent.timeout = "1:30"', ['"1h30m"', '"1m30s"']),
        ('cycle = "1,500s"', ["1.5 ", "1500"]),
        ('limits.memory = "2.048MB"', ["2.048", "2048"]),
        ('limits.day_usd = "$1.000"', ["1 or 1000"]),
        ('limits.day_usd = "1,000"', ["1 or 1000"]),
        ('limits.day_usd = "2,50"', ["2.50"]),
        ('limits.min_free_disk = "10%"', ["percentage", "500MB"]),
        (REPO + 'protected = [".github/", "!docs/"]', ["item 2", "only the paths to protect"]),
        (REPO + 'protected = ".github/, :(exclude)docs"', ["item 2"]),
        (REPO + 'judge = ["!docs/"]', ["not_judge"]),
        (REPO + 'not_judge = [" !docs/"]', ["narrower"]),
        (REPO + 'protected = "docs/ src/"', ["one path or several"]),
        (REPO + 'protected = ["docs/, src/"]', ["one path or several"]),
        (REPO + 'judge = "*.{js,ts}"', ["braces"]),
        (REPO + "protected = ['docs\\api']", ["backslash"]),
        ('agent.sandbox_read = ["~", "!~/.ssh"]', ["item 2"]),
        ('[[webhooks]]\nurl = "https://example.org"\nevents = ["*", "!worker.*"]', ["item 2"]),
    ],
)
def test_it_is_refused_with_its_readings_or_its_fix(refusal, toml, said):
    message = refusal(toml)
    assert all(words in message for words in said), message


def test_so_is_a_variable(refusal):
    assert refusal(environ={"SLOPD_RETENTION": "6M"}).startswith("SLOPD_RETENTION: retention is ambiguous")


def test_what_has_one_reading_is_read():
    for text, seconds in {"3m": 180, "3 MIN": 180, "1H30M": 5400, "5M30S": 330, "1.125s": 1.125}.items():
        assert Settings(retention=text).retention == timedelta(seconds=seconds)
    limits = Settings(limits={"memory": "500M", "day_usd": "1000.00", "issue_usd": "0.100"}).limits
    assert (limits.memory, limits.day_usd, limits.issue_usd) == (500 * 2**20, 1000, 0.1)
    paths = ("My Docs/", "/!odd", "[!a]*.py", "{{cookiecutter.name}}/", "a,b.csv")
    assert RepoSettings(name="o/n", protected=paths, priorities=["!urgent"]).protected == paths
