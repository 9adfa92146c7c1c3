import os
import re
import subprocess
import sys

from playwright.sync_api import expect


def test_the_link_that_the_demo_prints_shows_its_issues_as_they_settle(browser, tmp_path):
    environ = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "TMPDIR": str(tmp_path)}
    command = [sys.executable, "-m", "slopd", "demo"]
    with (
        subprocess.Popen(command, env=environ, stdout=subprocess.PIPE, text=True) as demo,
        browser.new_page() as page,
    ):
        try:
            link = next(line.strip() for line in demo.stdout if "?token=" in line)
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=\S+", link)
            page.goto(link)
            expect(page.locator("#needs-you")).to_contain_text("no write access")
            expect(page.locator("#ended")).to_contain_text("Convert oven temperatures")
        finally:
            demo.terminate()
            demo.communicate()
    assert demo.returncode == 0
