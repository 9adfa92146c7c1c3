"""Questions, parts, lessons and routines on the board."""

from dataclasses import replace

from playwright.sync_api import expect

from slopd.model.worker import Revert
from tests.support.world import WORK, report

HTML = '<img src=x onerror="alert(1)"><b id=injected>bold</b> & "quoted"'


def is_text_and_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    fits = page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
    return fits and page.locator("#injected, main img").count() == 0


def test_an_answer_survives_a_refresh_and_resumes_the_session(board, world):
    world.agent("implement", report(outcome="question", summary=f"Which? {HTML}", session="s1"), WORK)
    world.issue()
    world.run("waiting_answer")
    page = board.page
    board.start()
    board.shows("#needs-you", f"Which? {HTML}")
    page.get_by_label("Your answer").click()
    page.keyboard.type("Take ")
    world.command("pause")
    board.shows("#banner-pause", "Paused")
    page.keyboard.type("this")
    expect(page.get_by_label("Your answer")).to_have_value("Take this")
    assert is_text_and_fits_a_phone(page)

    world.command("resume")
    page.get_by_role("link", name="Add a file").click()
    board.shows("#why", f"Which? {HTML}")
    page.get_by_label("Your answer").fill(f"Take {HTML}")
    board.press("Send the answer")

    board.shows("#change", "+work on 1")
    expect(page.get_by_label("Your answer")).to_have_count(0)
    assert f"Take {HTML}" in world.prompts("implement")[1]
    assert "=s1\n" in world.prompts("implement", "env")[1]
    assert is_text_and_fits_a_phone(page)


def test_a_failure_leads_with_its_evidence_and_can_be_dismissed(board, world):
    world.configure({"review": False}, limits={"attempts": 0})
    words = "## Stuck\n\n- on \x1b[31m**this**\n\n![x](http://127.0.0.1:1/x.png)\n\n|a|\n|-:|\n|1|"
    blocked = report(outcome="blocked", summary=words)
    world.agent("implement", f'[ "$SLOPD_ISSUE" = 2 ] && exec touch broken\n{blocked}')
    world.issue("A \x1b[1mloud title")
    world.issue()
    world.run("failed", issue=2)
    page = board.page
    board.open()

    expect(page.locator("#needs-you .md li strong")).to_have_text("this")
    board.shows("#needs-you pre", "it is broken")
    assert "\x1b" not in page.content() and "A loud title" in page.inner_text("#night")
    assert is_text_and_fits_a_phone(page)
    board.press("Dismiss #1")
    board.shows("h1", "1 thing needs you")
    night = page.request.get(f"{board.url}/api/digest?since=2h").json()
    assert [item["issue"] for item in night["needs_you"]] == [2] and len(night["failed"]) == 2
    assert page.request.get(f"{board.url}/api/digest?since=2").status == 422

    page.locator("#needs-you .title").click()
    board.shows("#why .evidence", "it is broken")
    board.shows("#why .next", "press Retry")
    board.shows("#runs li:first-child", "Failed")
    assert "/job/" in page.locator("#why .evidence a").get_attribute("href")
    assert page.locator("#runs .good").count() == 0


def test_a_split_issue_and_its_parts_lead_to_each_other(board, world):
    parts = [{"title": title, "body": "Do it."} for title in (HTML, "Second")]
    world.agent("implement", report(outcome="split", issues=parts, ordered=True), WORK)
    world.issue()
    world.run("waiting_ci", issue=2, ci=False)
    board.open()

    board.page.locator("#stage-build").get_by_role("link", name="#2").click()
    board.shows("#heading", "Part of #1")
    board.page.locator("#heading .kin a").click()
    board.shows("#part-2", HTML)
    assert is_text_and_fits_a_phone(board.page)
    board.page.locator("#part-3 a").click()
    board.shows("h1", "Second")


def test_a_revert_is_shown_as_one(board, world):
    world.issue()
    worker = world.run("waiting_ci", ci=False)
    world.store.workers.save(
        replace(worker, revert=Revert(7, worker.work.head, ("test",), "", try_again=True))
    )
    board.open()

    board.shows("#stage-ci", "Revert of pull request #7")
    board.page.get_by_role("link", name="Add a file").click()
    board.shows("#heading", "Revert of pull request #7")


def test_a_lesson_is_added_found_traced_and_forgotten(board, world):
    world.step()
    page, lessons = board.page, world.store.lessons
    board.open()
    board.visit("/memory")
    board.shows("#lessons", "No lessons yet")
    page.get_by_label("Add a lesson").fill(f"Escape {HTML}")
    board.press("Remember")
    board.shows("#lesson-1", f"Escape {HTML}")

    lessons.add_many("owner/name", (f"Fact {n + 100}" for n in range(60)), "an import")
    taught = lessons.add("owner/name", "Templates autoescape", HTML, informed_by=[1, 999])
    page.reload()
    expect(page.locator("#lessons li")).to_have_count(50)
    page.get_by_role("link", name="Next").click()
    expect(page.locator("#lessons li")).to_have_count(12)
    board.visit(f"/memory?lesson={taught.id}")
    board.shows("#lessons", f"From {HTML}")
    expect(page.locator("#informers li")).to_contain_text([f"Escape {HTML}", "999 is no longer kept"])
    assert is_text_and_fits_a_phone(page)

    page.get_by_label("Search the lessons").fill(HTML)
    board.press("Search")
    expect(page.locator("#lessons .said")).to_have_text([f"Escape {HTML}"])
    board.press("Forget lesson 1")
    board.shows("#confirm", HTML)
    board.press("Forget", "#confirm")
    board.shows("#lessons", f"No lesson matches “{HTML}”")
    assert lessons.count("owner/name") == 61 and is_text_and_fits_a_phone(page)


def test_a_routine_is_fired_and_its_blocker_shows_on_the_overview_until_it_gets_through(board, world):
    folder, page = world.home.path / "routines", board.page
    folder.mkdir()
    (folder / "audit.md").write_text("---\non: {every: 12h}\nmax_issues: 1\n---\nLook around.\n")
    (folder / "broken.md").write_text("---\non: {every: 12h}\n<b id=injected>: 1\n---\nLook.\n")
    world.configure({"routines": "routines"})
    found = report(summary=f"Saw {HTML}", issues=[{"title": HTML, "body": "Evidence."}], cost_usd=0.5)
    world.agent("routine", "echo looking\n" + report(outcome="blocked", summary=f"Need {HTML}"), found)
    world.step()
    board.start()
    board.visit("/routines")
    board.shows("#problems", "broken.md:")
    board.shows(".routine", "It has not run yet")
    board.press("Run now")
    board.shows(".routine .banner", f"Need {HTML}")
    assert "looking" in page.request.get(page.locator("#firing-1 .timeline a").evaluate("a => a.href")).text()

    board.visit("/")
    board.shows("#banner-routines", "broken.md")
    (folder / "broken.md").unlink()
    board.shows("h1", "1 thing needs you")
    board.shows("#needs-you", f"Need {HTML}")
    assert is_text_and_fits_a_phone(page)
    page.get_by_role("link", name="audit").click()
    board.press("Dismiss")
    board.shows("#answer", "audit is dismissed")
    board.press("Run now")
    board.shows("#firing-2", "It filed 1 issue")
    board.shows("#firing-2", f"Saw {HTML}")
    assert page.get_by_role("link", name="#1").get_attribute("href").endswith("/owner/name/issues/1")
    assert is_text_and_fits_a_phone(page)
    board.visit("/")
    board.shows("h1", "Nothing needs you")
