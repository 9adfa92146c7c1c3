import json
import re
import shutil
from pathlib import Path

import pytest

from tests.support.forked import run_slopd

ROOT = Path(__file__).parents[2]


@pytest.fixture
def check(tmp_path):
    def check(*arguments):
        return run_slopd(["routines", "check", *map(str, arguments)], {"SLOPD_HOME": str(tmp_path)})

    return check


def test_the_examples_pass_without_settings_and_nothing_is_written(check, tmp_path):
    result = check(ROOT / "config/routines", "--json")
    manifest = json.loads(result.stdout)
    assert (result.returncode, list(tmp_path.iterdir())) == (0, [])
    assert [routine["enabled"] for routine in manifest["routines"]] == [False] * 3
    assert manifest["routines"][2]["trigger"]["every"] == 12 * 3600
    assert "sensor.errors" in manifest["notes"][0]


def test_the_examples_fit_the_example_sensor(check, tmp_path):
    shutil.copytree(ROOT / "config/routines", tmp_path / "routines")
    (tmp_path / "project.env").touch()
    example = (ROOT / "config/slopd.toml").read_text()
    (tmp_path / "slopd.toml").write_text(re.sub(r"(?m)^# (?=\[|(?!signing_key)\w+ = )", "", example))
    result = check()
    assert result.returncode == 0 and "3 routines compiled" in result.stdout and "Note" not in result.stdout


def test_the_daemons_folder_needs_its_sensor_once_enabled(check, write, tmp_path):
    (tmp_path / "slopd.toml").write_text('[[repos]]\nname = "o/r"\nroutines = "routines"')
    text = "---\non: {{event: sensor.errors}}\nenabled: {}\n---\nLook."
    folder = write({"on.md": text.format("true"), "off.md": text.format("false")})
    result = check()
    assert result.returncode == 2
    assert f"{folder}/on.md:2: " in result.stdout and "1 routine compiled, 1 problem." in result.stdout


def test_nothing_to_check_is_wrong_usage(check):
    result = check()
    assert result.returncode == 2 and "slopd routines check FOLDER" in result.stderr


def test_the_manuals_examples_pass(check, write, tmp_path):
    manual = (ROOT / "docs/reference/routine-files.md").read_text()
    write(dict(re.findall(r"`(\S+)`:\n\n```markdown\n(.*?)```", manual, re.DOTALL)))
    (tmp_path / "slopd.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1])
    assert "audit: cron 0 3 * * 1 (Europe/Paris), 2 steps" in check().stdout
