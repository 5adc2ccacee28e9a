"""The console in Chromium, on a simulated field."""

import json
import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.sample_lines import HOUR
from tests.web.field import LINES, NOW, PASSWORD, STEP

MARKUP = "<img src=x onerror=alert(1)>&amp;{time}#?"
NAMES = {name: name for name in LINES} | {MARKUP: "East"}


@pytest.fixture(scope="module")
def field(open_field):
    field = open_field(NAMES)
    field.daemon.make_outlooks()
    field.token = field.daemon.token_for("<b>Ivan</b>", "engineer")
    return field


def log_in(viewer, password=PASSWORD):
    viewer.page.get_by_label("Name").fill("Olena")
    viewer.page.get_by_label("Password").fill(password)
    viewer.page.keyboard.press("Enter")


def test_a_dispatcher_follows_a_slug_from_its_alarm_to_the_report(open_field, visit):
    field = open_field({"South": "South", "North": "North"}, until=NOW - HOUR)
    viewer = visit(field.url)
    page = viewer.page
    expect(page.locator("tbody tr").first).to_contain_text("Cleaning is due")

    page.get_by_role("link", name="North", exact=True).click()
    page.get_by_label("Flow, m³/d", exact=True).fill("500,000")
    viewer.press("Calculate")
    expect(page.locator(".answer")).to_contain_text("The slug would be more than the outlet can take.")
    expect(page.locator(".answer")).to_contain_text("500,000 m³/d · 13 barg")

    field.daemon.run_until(NOW)
    expect(page.locator("#annunciator")).to_contain_text("North: Slug on its way")
    expect(page.locator(".arrival")).to_contain_text(re.compile(r"between 1[34]:\d\d and \d\d:\d\d"))
    expect(page.locator(".clock")).to_contain_text("14:00")
    expect(page.get_by_label("Flow, m³/d", exact=True)).to_have_value("500,000")
    page.locator("#annunciator a").click()
    expect(page.get_by_role("heading", name="Alarms")).to_be_visible()
    alarm = viewer.alarm("North: Slug on its way")
    expect(alarm).to_contain_text("Drain the catcher")

    viewer.press("Why?", alarm)
    expect(viewer.dialog).to_contain_text("slug_on_its_way")
    expect(viewer.dialog).to_contain_text(re.compile(r"Outlet pressure(12\.9\d|13(\.0\d)?) barg"))
    assert viewer.flaws() == []
    viewer.press("Close")

    viewer.press("Acknowledge", alarm)
    log_in(viewer)
    expect(alarm).to_contain_text("Critical · Acknowledged")
    expect(page.locator("#annunciator")).to_contain_text("No alarm is waiting")

    alarm.get_by_role("link", name="North").click()
    expect(page.get_by_role("region", name="Cleaning plan")).to_contain_text("No cleaning is advised while a slug")
    expect(page.locator(".way")).to_have_count(0)
    expect(viewer.alarm("Cleaning is due")).to_be_hidden()
    page.get_by_text("Also: Cleaning is due (suppressed)").click()
    expect(viewer.alarm("Cleaning is due")).to_contain_text("because of: Slug on its way")
    viewer.press("Record a cleaning")
    viewer.dialog.get_by_label("Time").fill("2026-02-10T13:30")
    viewer.dialog.get_by_label("Volume").fill("5,6")
    viewer.press("Save the record")
    expect(page.get_by_role("region", name="Cleanings and records")).to_contain_text("13:305.6 m³CleaningOlena")
    (record,) = field.api.get("/records").json()
    assert (record["time"], record["volume_m3"], record["by"]) == ("2026-02-10T11:30:00Z", 5.6, "Olena")

    viewer.press("Report")
    viewer.dialog.get_by_label("From", exact=True).fill("2026-02-11")
    viewer.press("Save the report")
    expect(viewer.dialog).to_contain_text("This is in the future.")
    viewer.dialog.get_by_label("From", exact=True).fill("2026-02-09")
    with page.expect_download(timeout=120_000) as saving:
        viewer.press("Save the report")
    assert re.fullmatch(r".*North.*\.html", saving.value.suggested_filename)
    report = saving.value.path().read_text("utf-8")
    assert all(text in report for text in ("Slug on its way", "Olena", "5.6"))


@pytest.mark.parametrize(("language", "size", "theme"), [("en", "wall", "light"), ("uk", "phone", "dark")])
def test_every_page_is_accessible_and_fits(field, visit, language, size, theme):
    viewer = visit(field.url, size=size, theme=theme, language=language, token=field.token)
    for address, last_to_come in {
        "overview": "table.overview",
        "section?name=East": ".way",
        "alarms": "article",
        "journal": "table.journal",
        "ranking": "table.ranking",
        "health": "s",
        "api": ".route",
    }.items():
        viewer.go(address)
        expect(viewer.page.locator(last_to_come).first).to_be_attached()
        assert viewer.flaws() == [], address
    expect(viewer.page.locator("html")).to_have_attribute("lang", language)


def test_the_ranking_advises_no_cleaning_for_a_line_whose_slug_is_on_its_way(field, visit):
    rows = visit(field.url, "ranking").page.locator("tbody tr")
    expect(rows.filter(has_text="a slug is on its way")).to_have_text([re.compile("^North")])
    expect(rows.filter(has_text="North")).not_to_contain_text("pays back")


def test_the_api_is_read_and_saved_with_nothing_from_outside(field, visit):
    viewer = visit(field.url, "api")
    page, served = viewer.page, field.api.get("/openapi.json").json()
    expect(page.locator(".route")).to_have_count(sum(map(len, served["paths"].values())))
    page.get_by_text("POST /api/v1/records").click()
    expect(page.locator(".route[open]").get_by_role("row", name="section required string")).to_be_visible()
    with page.expect_download() as saving:
        viewer.press("Save openapi.json")
    assert json.loads(saving.value.path().read_bytes()) == served


def test_a_slug_that_has_arrived_is_not_called_on_its_way_and_its_message_is_dated(open_field, visit):
    page = visit(open_field({"North": "North"}, until=NOW + 7 * HOUR).url, "alarms").page
    expect(page.get_by_role("article").filter(has_text="North: Slug on its way (cleared)")).to_contain_text(
        re.compile(r"As of 1[34]:\d\d: About")
    )
    page.get_by_role("link", name="Overview").click()
    expect(page.locator("tbody tr")).to_contain_text("Slug on its way (cleared)")
    page.get_by_role("link", name="Journal").click()
    expect(page.locator("tbody")).to_contain_text("because of: Slug on its way")


def test_the_overview_puts_the_most_urgent_first_and_shows_no_figure_that_it_lacks(field, visit):
    page = visit(field.url).page
    rows = page.locator("tbody tr")
    expect(rows.nth(0)).to_contain_text(re.compile(r"NorthSlug on its way.*−\d\d m³"))
    expect(rows.nth(1)).to_contain_text(re.compile(r"WestData lost.*Outlet pressure: gone silent————45 min"))
    expect(rows.nth(0).get_by_role("img", name="Critical")).to_be_visible()
    page.get_by_role("searchbox").fill("sou")
    expect(rows).to_have_text([re.compile("^SouthNormal")])


def test_a_viewer_reads_alarms_and_numbers_in_their_own_language_and_keeps_it(field, visit):
    viewer = visit(field.url, "section?name=Hill")
    page = viewer.page
    expect(viewer.alarm("Risk of hydrates")).to_contain_text("of methanol")
    expect(page.locator(".legend").first).to_contain_text(
        re.compile(r"Condensation, [\d.]+\skm to.*Risk of hydrates, ")
    )
    viewer.press("УКР")
    page.reload()
    expect(viewer.alarm("Ризик гідратоутворення")).to_contain_text("Подавайте метанол")
    expect(page.locator(".tiles")).to_contain_text(re.compile(r"Витрата3\d\d\s000 м³/добу.*13,0 бар \(надл\.\)"))


def test_markup_in_names_and_comments_stays_text(field, visit):
    viewer = visit(field.url, "alarms", token=field.token)
    page, comment = viewer.page, "</td><script>alert(2)</script> ПОРШЕНЬ"
    viewer.press("Comment", viewer.alarm(MARKUP))
    viewer.dialog.get_by_role("textbox").fill(comment)
    viewer.press("Comment", viewer.dialog)
    expect(page.locator("#toast")).to_contain_text(MARKUP)
    viewer.alarm(MARKUP).get_by_role("link", name=MARKUP).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page.locator(".profile")).to_be_visible()
    viewer.go(f"journal?search={quote('поршень')}")
    expect(page.locator("tbody tr")).to_have_count(1)
    for text in (MARKUP, comment, "<b>Ivan</b>"):
        expect(page.locator("tbody tr")).to_contain_text(text)
    assert page.locator("main :is(img, script, b)").count() == 0


def test_a_wrong_form_keeps_what_was_typed_and_says_what_to_fix(field, visit):
    viewer = visit(field.url, "section?name=River", token=field.token, tolerate=["422"])
    page = viewer.page
    viewer.press("Record a cleaning")
    typed = {"Time": "2026-02-10T15:00", "Volume": "five", "Note": "Foam pig"}
    for label, text in typed.items():
        viewer.dialog.get_by_label(label).fill(text)
    viewer.press("Save the record")
    expect(viewer.dialog.get_by_label("Time")).to_have_accessible_description(re.compile("in the future"))
    expect(viewer.dialog.get_by_label("Time")).to_be_focused()
    expect(viewer.dialog.get_by_label("Volume")).to_have_accessible_description(re.compile("Write only a number"))
    for label, text in typed.items():
        expect(viewer.dialog.get_by_label(label)).to_have_value(text)
    assert viewer.flaws() == []
    viewer.press("Cancel")
    assert field.api.get("/records").json() == []

    flow = page.get_by_label("Flow, m³/d", exact=True)
    flow.fill("90 000 000")
    viewer.press("Calculate")
    expect(page.get_by_role("region", name="What if")).to_contain_text("Lower the flow, or check the units.")
    expect(flow).to_have_value("90 000 000")


def test_an_alarm_is_shelved_by_keyboard_alone(field, visit):
    viewer = visit(field.url, "section?name=East", token=field.token)
    page, shelve = viewer.page, viewer.page.get_by_role("button", name="Shelve", exact=True)
    expect(shelve).to_be_visible()
    for _ in range(25):
        if not shelve.evaluate("button => button === document.activeElement"):
            page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(viewer.dialog.get_by_label("Shelve for")).to_be_focused()
    page.keyboard.press("Tab")
    page.keyboard.type("The pig comes tomorrow")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(viewer.alarm("Cleaning is due")).to_contain_text("Shelved · until 22:00")

    page.locator(".chart").first.focus()
    page.keyboard.press("End")
    expect(page.locator(".readout").first).to_contain_text(re.compile(r"14:00 · Liquid [\d.]+ \([\d.]+ to"))


def test_a_page_that_is_blind_says_so_and_strikes_out_its_numbers(open_field, visit):
    names = {"South": "South"}
    field = open_field(names)
    viewer = visit(field.url, tolerate=["net::ERR_"])
    warning, efficiency = viewer.page.locator("#warning"), viewer.page.locator(".measured .figure").first
    expect(viewer.page.get_by_role("heading", level=1)).to_have_text("No section needs attention")
    expect(efficiency).to_have_css("text-decoration-line", "none")

    field.daemon.clock.time += 3 * STEP
    expect(warning).to_contain_text("The lines are not being watched. The last results are from 14:00:00.")
    expect(efficiency).to_have_css("text-decoration-line", "line-through")
    field.close()
    expect(warning).to_contain_text("No connection to Slugwatch. What you see is from 14:15:10")
    expect(efficiency).to_have_css("text-decoration-line", "line-through")
    assert viewer.flaws() == []

    open_field(names, NOW + 4 * STEP, field.path)
    expect(warning).to_be_empty()
    expect(efficiency).to_have_css("text-decoration-line", "none")
    # A daemon that hangs refuses no connection.
    viewer.page.route("**/api/v1/status*", lambda route: None)
    expect(warning).to_contain_text("No connection")


def test_a_site_that_needs_a_log_in_shows_nothing_without_one(open_field, visit):
    field = open_field({"South": "South"}, web="require_login = true")
    viewer = visit(field.url, tolerate=["401"])
    page = viewer.page
    log_in(viewer, "a guess")
    expect(page.locator("main")).to_contain_text("The name or the password is wrong.")
    expect(page.get_by_label("Name")).to_have_value("Olena")
    assert viewer.flaws() == [] and "Simulated field" not in page.content()
    log_in(viewer)
    expect(page.get_by_role("link", name="South")).to_be_visible()
    viewer.press("Log out Olena")
    expect(page.get_by_label("Password")).to_be_visible()
    assert "South" not in page.content()

    page.get_by_text("For a wall screen").click()
    page.get_by_label("Token").fill(field.daemon.token_for("wall", "viewer"))
    viewer.press("Use the token")
    expect(page.get_by_role("link", name="South")).to_be_visible()


def test_the_sound_is_off_until_asked_for_and_then_tells_the_priority(field, visit):
    viewer = visit(field.url)
    page = viewer.page
    page.evaluate("""() => {
        OscillatorNode.prototype.start = new Proxy(OscillatorNode.prototype.start, { apply(start, tone, at) {
            document.body.dataset.pitches = `${document.body.dataset.pitches ?? ""} ${tone.frequency.value}`;
            start.apply(tone, at);
        } });
    }""")
    page.get_by_role("heading", name="need attention").click()
    viewer.press("Alarm sound")
    # One beep as it is switched on, then the four of a critical alarm.
    expect(page.locator("body")).to_have_attribute("data-pitches", re.compile("^ 523( 988){4}"))
