"""The labelling desk in a real browser, by keyboard alone."""

import csv
import json
import time

import pandas as pd
import pytest
from selenium.webdriver import Keys

from offtask.analysis import analyze
from offtask.analysis.review.items import load_items
from offtask.analysis.review.trail import Trail
from support.browser import CHROMIUM, DRIVER, Browser, review_server
from support.probe_studies import noise, probe_events, write_run

pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="chromium or chromedriver is not on PATH")
ENTER, LEFT, RIGHT, DOWN = Keys.ENTER, Keys.LEFT, Keys.RIGHT, Keys.DOWN
MARKUP = "<img src=x onerror=document.title='run'><script>alert(1)</script> =SUM(A1)"


@pytest.fixture(scope="module")
def browser():
    with Browser() as browser:
        yield browser


@pytest.fixture
def study(tmp_path):
    """Four ratings, and after them a typed answer, which is doubtful and so comes first."""
    typed = {"onset": 38.0, "trial_type": "probe", "question": "content", "answer": MARKUP}
    write_run(tmp_path / "study", [*probe_events([1, 7, 2, 6]), typed], noise(40))
    return tmp_path / "study"


def decisions(study, rater):
    items = load_items(study)
    state = Trail(study, rater, items).state()
    return [state[item.id].label if item.id in state else None for item in items]


def analysed_states(study):
    probes = pd.read_csv(analyze(study).report.with_name("probes.tsv"), sep="\t", dtype=str)
    return list(probes["state"].fillna("left out"))


def test_two_raters_disagree_and_settle(study, browser):
    assert analysed_states(study) == ["on_task", "wandering", "on_task", "wandering"]
    with review_server(study, "ra1") as (_, ra1), review_server(study, "ra2") as (_, ra2):
        browser.visit(ra1)
        assert MARKUP in browser.text("#rows .chosen")
        browser.press(ENTER)
        assert browser.text(".answer") == MARKUP
        assert "100 µV a row" in browser.text("#signal-note")
        # One burst: code, correct, note, mark a channel, confirm, exclude by mistake, undo, confirm twice.
        browser.press("c4", "c7", "nsaid q, x & c", ENTER, "bo1", ENTER, ENTER, "x1", "u", ENTER, ENTER)
        assert decisions(study, "ra1") == ["7", "7", "2", "6", "daydream"]
        browser.press(LEFT, LEFT)
        assert "Your note: said q, x & c" in browser.text("#asked")
        assert "Bad channels in this run: O1" in browser.text("#asked")
        browser.press(LEFT, ENTER)
        browser.press(LEFT, "c9", ENTER, "c3")
        assert "not one of the choices" in browser.text("#alarm")
        assert decisions(study, "ra1")[0] == "7"

        browser.visit(ra2)
        assert browser.text("#progress") == "0 of 5"
        browser.press(ENTER, "c4", RIGHT)
        assert not any(word in browser.page_source for word in ("ra1", "said q", "Bad channels"))
        browser.press(LEFT, ENTER, ENTER, ENTER, "x3", "a")
        assert decisions(study, "ra2") == ["1", "7", "2", "excluded", "daydream"]
        assert browser.text("#disputes-title").endswith("left out of analysis: 2.")
        # Half are the same, and chance gives 3/16.
        assert f"50%\t{(1 / 2 - 3 / 16) / (1 - 3 / 16):.2f}" in browser.text("#figures")
        assert analysed_states(study) == ["left out", "wandering", "on_task", "left out"]

        browser.press(ENTER, "7", DOWN, ENTER, "6")
        assert browser.text("#disputes-title").endswith("left out of analysis: 0.")
        assert analysed_states(study) == ["wandering", "wandering", "on_task", "wandering"]
    assert browser.get_log("browser") == []


def test_a_sheet_goes_out_and_back_and_a_killed_server_loses_nothing(study, browser, tmp_path):
    browser.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)}
    )
    with review_server(study, "ra1") as (server, url):
        browser.visit(url)
        browser.press("s", "c")
        sheet, deadline = tmp_path / "review.csv", time.monotonic() + 30
        while not sheet.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        rows = list(csv.DictReader(sheet.read_text("utf-8-sig").splitlines()))
        for value, expected in (("9", "Row 5:"), ("3", "Press Y")):
            rows[3] |= {"decision": "correct", "value": value}
            pd.DataFrame(rows).to_csv(sheet, index=False)
            browser.find_element("id", "upload").send_keys(str(sheet))
            browser.wait()
            assert expected in browser.text("#preview")
            assert decisions(study, "ra1") == [None] * 5
            browser.press("y")

        browser.press("q", "o", ENTER, "c5")
        assert browser.text("#said") == "Saved: sub-01 at 0:07, corrected to 5"
        server.kill()
        server.wait()
        browser.press(ENTER, ENTER, ENTER)
        assert browser.text("#alarm-title") == "NOT SAVED"
        assert browser.text("#said") == ""

    with Trail(study, "ra1").path.open("a") as log:
        log.write(json.dumps({"format": 1, "id": "cut short"})[:-4])
    with review_server(study, "ra1") as (_, url):
        browser.visit(url)
        assert browser.text("#progress") == "2 of 5"
        assert "cut short" in browser.text("#scan")
    assert decisions(study, "ra1") == ["5", None, None, "3", None]
