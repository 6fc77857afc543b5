"""Drives the history server's pages (the argument) in Chromium.

It holds four runs: the kept log, a long session, one whose name and SQL are markup, and one that
goes on until the file ./go exists.
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

SERVER = sys.argv[1]
KEPT = "application_1700000000000_0001"
MARKUP = "<img src=x onerror=document.title=1></text><b>&amp;"
expect.set_options(timeout=60_000)


def open_tab(page, title):
    page.locator(".tabs").get_by_role("link", name=title).click()
    expect(page.locator(".tabs [aria-current]")).to_have_text(title)


def assert_no_markup(page):
    assert page.locator("main img, main script").count() == 0
    assert page.title() == f"{MARKUP} · lacrime history"


def a_running_job_updates(page):
    page.get_by_role("link", name="waits").click()
    expect(page.locator("#jobs .pill")).to_have_text("running")
    Path("go").touch()
    expect(page.locator("h1 .pill")).to_have_text("succeeded")
    expect(page.locator("#jobs .pill")).to_have_text("succeeded")


def markup_stays_text(page):
    page.get_by_role("link", name=MARKUP).click()
    expect(page.locator("h1")).to_contain_text(MARKUP)
    open_tab(page, "SQL")
    expect(page.locator(".chip")).to_have_text("BroadcastHashJoin")
    page.get_by_role("link", name="by_town").click()
    expect(page.locator("pre").first).to_contain_text(MARKUP)
    for text in [MARKUP, "BroadcastHashJoin", "1,000 rows", "Stage 0"]:
        expect(page.locator(".graph svg")).to_contain_text(text)
    assert_no_markup(page)
    open_tab(page, "Environment")
    page.get_by_role("searchbox").fill("app.name")
    expect(page.locator(".settings td")).to_have_text([MARKUP])
    assert_no_markup(page)


def tasks_are_sorted_and_paged(page):
    page.get_by_role("link", name=MARKUP).click()
    open_tab(page, "Stages")
    page.locator("#stages tr", has_text="1,000 rows").get_by_role("link").first.click()
    expect(page.locator("#summary")).to_contain_text("75th percentile")
    expect(page.locator("main")).not_to_contain_text("GC time")
    expect(page.locator(".lane")).to_have_count(3)
    index = page.locator("#tasks tbody td:nth-child(2)")
    expect(index).to_have_count(50)
    tasks = int(page.locator("#tasks .pager span").inner_text().split()[-1])
    page.get_by_role("button", name="Index").click()
    page.get_by_role("button", name="Next").click()
    expect(index.first).to_have_text("50")
    page.get_by_role("button", name="Index").click()
    expect(index.first).to_have_text(str(tasks - 1))

    canvas = page.locator("canvas")
    canvas.hover(position={"x": 300, "y": 47})
    expect(page.locator(".tip")).to_contain_text("Scan csv")
    canvas.drag_to(canvas, source_position={"x": 100, "y": 80}, target_position={"x": 400, "y": 80})
    expect(page.get_by_role("button", name="Show all")).to_be_visible()


def the_tracking_link_leads_to_the_run(page):
    page.goto(f"{SERVER}/history/{KEPT}")
    expect(page.locator(".facts")).to_contain_text(KEPT)
    expect(page.locator(".tile.wide")).to_contain_text("waiting")
    page.locator("#jobs .name a").first.click()
    expect(page.locator("#stages")).to_be_visible()
    open_tab(page, "Executors")
    assert (
        page.get_by_role("link", name="stderr")
        .first.get_attribute("href")
        .startswith("http://node")
    )
    page.get_by_role("link", name="Runs").click()
    expect(page.locator("#runs tbody tr")).to_have_count(4)


def a_sessions_executors_share_lanes(page):
    page.get_by_role("link", name="shell").click()
    expect(page.locator(".lane span")).to_have_text(["Stages", "4 executors", "4 executors"])
    expect(page.locator(".tiles")).to_contain_text("no job ran for 5.3 min")
    open_tab(page, "Executors")
    expect(page.locator(".tiles")).to_contain_text("2 at a time")
    expect(page.locator(".notice")).to_contain_text("7, 8: it was idle")


def runs_are_compared(page):
    for box in (0, 2):
        page.get_by_role("checkbox").nth(box).check()
    page.get_by_role("button", name="Compare 2 runs").click()
    expect(page.locator(".race")).to_have_count(2)
    expect(page.locator(".compared")).to_contain_text("input rows")


with sync_playwright() as playwright:
    browser = playwright.chromium.launch(
        executable_path=shutil.which("chromium") or "/usr/bin/chromium"
    )
    page = browser.new_page()
    page.set_default_timeout(60_000)
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: request.url.startswith(SERVER) or faults.append(request.url))
    for story in (
        a_running_job_updates,
        markup_stays_text,
        tasks_are_sorted_and_paged,
        the_tracking_link_leads_to_the_run,
        a_sessions_executors_share_lanes,
        runs_are_compared,
    ):
        page.goto(SERVER)
        story(page)
        assert not faults, (story.__name__, faults)
    page.goto(f"{SERVER}/#/runs/nothing")
    expect(page.locator("main")).to_contain_text("no such app: nothing")
    browser.close()
