import csv
import html
import io
from dataclasses import astuple

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook, load_workbook
from typer.testing import CliRunner

from offtask.analysis import analyze
from offtask.analysis.review.config import load_config
from offtask.analysis.review.items import load_items
from offtask.analysis.review.sheets import apply_sheet, export_sheet, preview_sheet
from offtask.analysis.review.sheets_format import guarded, unguarded
from offtask.analysis.review.trail import Change, Trail
from offtask.cli.main import app
from offtask.data_schema import OfftaskError
from support.probe_studies import noise, probe_events, write_run

TEXTS = ["=SUM(A1:A9)", "+1", "-a", "@me", "<script>alert(1)</script>", "1/2", "007", "Mar 5", "'tis", "TRUE"]
TEXTS += ['a, "b"; c', "#REF!", "1e5", "Grüße 😀 走神"]
both_kinds = pytest.mark.parametrize("kind", ["xlsx", "csv"])


def make_study(folder, answers=(1, 7, 2, 6)):
    """Rows 2 to 5 of its sheet are ratings, and the rest free text."""
    write_run(folder, probe_events(answers, stimuli=False))
    write_run(folder, probe_events(TEXTS, stimuli=False, question="content"), subject="02")
    return folder


@pytest.fixture
def study(tmp_path):
    return make_study(tmp_path / "study")


@pytest.fixture
def items(study):
    return load_items(study)


def exported(study, kind="xlsx", rater="ra1"):
    """Return the rows of an export by their number in a spreadsheet."""
    data = export_sheet(study, rater, kind)
    if kind == "csv":
        header, *rows = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""))
    else:
        header, *rows = load_workbook(io.BytesIO(data))["Probes"].values
    return {number: dict(zip(header, row, strict=True)) for number, row in enumerate(rows, 2)}


def saved(study, rows, kind="csv", encoding="utf-8", separator=","):
    path = study.parent / f"saved.{kind}"
    table = [list(next(iter(rows.values()))), *(list(row.values()) for row in rows.values())]
    if kind == "csv":
        with path.open("w", encoding=encoding, errors="replace", newline="") as file:
            csv.writer(file, delimiter=separator).writerows(table)
    else:
        book = Workbook()
        for row in table:
            book.active.append(row)
        for cell in (cell for row in book.active for cell in row if isinstance(cell.value, str)):
            cell.data_type = "s"
        book.save(path)
    return path


def previewed(study, rows, **how):
    return preview_sheet(study, "ra1", saved(study, rows, **how))


def decisions(study):
    state = Trail(study, "ra1").state()
    return {item: astuple(state[item.id]) for item in load_items(study) if item.id in state}


def afters(preview):
    assert preview.problems == []
    return [(change.row, change.after) for change in preview.changes]


def test_the_workbook_is_laid_out_for_work_and_holds_one_raters_decisions(study, items):
    Trail(study, "ra1").record([Change(items[0], "correct", "3")])
    Trail(study, "ra2").record([Change(items[1], "confirm"), Change(items[1], "note", "of the other")])
    book = load_workbook(io.BytesIO(export_sheet(study, "ra1", "xlsx")))
    sheet = book["Probes"]
    assert sheet.freeze_panes == "B2"
    assert "7: Fully on other things" in dict(book["Guide"].values)["Question focus"]
    assert [row[7:11] for row in sheet.values][1:3] == [("corrected", "3", None, None), (None,) * 4]
    offered = {
        str(rule.sqref): [cell.value for cell in book["Lists"][rule.formula1.split("!")[1]][0]]
        for rule in sheet.data_validations.dataValidation
    }
    assert offered["H2:H19"] == ["confirmed", "corrected", "excluded", "coded"]
    assert offered["I2:I19"] == [*"1234567", *(each.name for each in load_config(study).categories)]
    assert offered["J2:J19"] == list(load_config(study).reasons)
    assert [(cell.value, cell.data_type) for cell in sheet["E"][5:]] == [(text, "s") for text in TEXTS]


def test_no_csv_cell_can_be_taken_for_a_formula_or_a_date(study):
    rows = exported(study, "csv")
    assert rows[2]["participant"] == "sub-01"
    answers = [row["answer"] for row in rows.values()]
    assert answers == [*"1726", *("'" + text for text in TEXTS[:10]), TEXTS[10], "'#REF!", "'1e5", TEXTS[13]]


@given(st.text("'=-1a/ .\n", max_size=6))
def test_the_apostrophe_comes_off_again(text):
    assert unguarded(guarded(text)) == text


@both_kinds
def test_an_untouched_sheet_changes_nothing(study, items, kind):
    notes = [*TEXTS, "two\r\nlines", "bell\x07", "e\u0301", "n/a"]
    Trail(study, "ra1").record([Change(item, "note", note) for item, note in zip(items, notes, strict=True)])
    Trail(study, "ra1").record([Change(items[0], "correct", "5"), Change(items[1], "confirm")])
    (path := study.parent / "sheet").write_bytes(export_sheet(study, "ra1", kind))
    preview = preview_sheet(study, "ra1", path)
    assert (preview.changes, preview.problems, preview.warnings) == ([], [], [])


@pytest.mark.parametrize(
    ("kind", "saved_as"), [("xlsx", "xlsx"), ("xlsx", "csv"), ("csv", "xlsx"), ("csv", "csv")]
)
def test_notes_come_back_exactly(study, items, kind, saved_as):
    rows = exported(study, kind)
    for number in range(6, 20):
        rows[number]["note"] = rows[number]["answer"]
    apply_sheet(study, "ra1", previewed(study, rows, kind=saved_as))
    assert [decisions(study)[item][3] for item in items[4:]] == TEXTS


@pytest.mark.parametrize(
    "how",
    [{"kind": "xlsx"}, {"separator": ";", "encoding": "cp1252"}, {"separator": "\t", "encoding": "utf-16"}],
)
def test_a_sheet_sorted_cut_and_rearranged_gives_the_same_decisions(study, items, how):
    Trail(study, "ra1").record([Change(items[-1], "note", "走神 😀")])
    category, reason = "daydream", "asleep"
    rows = exported(study)
    rows[2].update(decision=" Confirmed", answer=1.0)
    rows[3].update(value="5.0", note="a, b\n" * 30 + "café")
    rows[4].update(reason=reason)
    rows[6].update(value=category.upper())
    rows[20] = dict.fromkeys(rows[2], "") | {"participant": "Total", "time_s": 99}
    rows = {n: {"mine": "x", **dict(reversed(rows[n].items()))} for n in (19, 6, 4, 3, 2, 20)}
    preview = previewed(study, rows, **how)
    assert [row for row, _ in afters(preview)] == [3, 4, 5, 5, 6]
    assert preview.warnings == []
    assert apply_sheet(study, "ra1", preview) == 5
    state = decisions(study)
    assert [
        state[items[0]][0],
        state[items[1]],
        state[items[2]][::2],
        state[items[4]][:2],
    ] == [
        "confirmed",
        ("corrected", "5", "", "a, b\n" * 30 + "café"),
        ("excluded", reason),
        ("coded", category),
    ]
    assert afters(previewed(study, rows, **how)) == []


def test_every_bad_row_is_named_and_nothing_is_applied(study):
    rows = exported(study)
    rows[2].update(decision="confirmed", note="two\nlines")
    rows[3].update(decision="confimed")
    rows[4].update(value="9")
    rows[5].update(decision="confirmed", answer="2")
    rows[6].update(decision="excluded")
    rows[7].update(decision="confirmed", key="")
    rows[8].update(decision="confirmed", value="3")
    rows[9]["key"], rows[10]["key"] = rows[10]["key"], rows[9]["key"]
    rows[11] = exported(study, rater="ra2")[11]
    rows[20] = rows[2] | {"note": "other"}
    preview = previewed(study, rows)
    expected = {3: "Did you mean 'confirmed'", 4: "9", 5: "which one is confirmed", 6: "needs a reason"}
    expected |= {7: "key is missing", 8: "takes no value", 9: "sorted", 10: "sorted", 11: "another rater"}
    expected |= {20: "Row 2 is the same probe"}
    assert [problem.row for problem in preview.problems] == list(expected)
    assert all(expected[problem.row] in problem.message for problem in preview.problems)
    with pytest.raises(OfftaskError, match="Row 3: "):
        apply_sheet(study, "ra1", preview)
    assert decisions(study) == {}


def test_a_stale_sheet_undoes_nothing_decided_in_the_page(study, items):
    rows = exported(study)
    Trail(study, "ra1").record([Change(item, "correct", "4") for item in items[:3]])
    Trail(study, "ra1").record([Change(items[1], "note", "page")])
    rows[3].update(decision="confirmed", note="sheet")
    rows[4].update(note="only a note")
    preview = previewed(study, rows)
    assert [warning.row for warning in preview.warnings] == [3, 3]
    apply_sheet(study, "ra1", preview)
    assert [decisions(study)[item][1::2] for item in items[:3]] == [
        ("4", ""),
        ("4", "page"),
        ("4", "only a note"),
    ]


def test_a_decision_made_after_the_preview_stops_the_import(study, items):
    rows = exported(study)
    rows[2]["decision"] = rows[3]["decision"] = "confirmed"
    preview = previewed(study, rows)
    Trail(study, "ra1").record([Change(items[1], "correct", "4")])
    with pytest.raises(OfftaskError, match="row 3 was decided anew"):
        apply_sheet(study, "ra1", preview)
    assert list(decisions(study)) == [items[1]]


def test_one_sheet_can_be_revised_and_a_decision_taken_back(study, items):
    Trail(study, "ra1").record([Change(items[1], "correct", "4"), Change(items[1], "note", "kept")])
    rows = exported(study)
    rows[2].update(value="3")
    apply_sheet(study, "ra1", previewed(study, rows))
    rows[2].update(value="2")
    rows[3].update(decision="")
    assert "'4' is still there" in previewed(study, rows).problems[0].message
    rows[3].update(value="")
    preview = previewed(study, rows)
    assert afters(preview) == [(2, "corrected: 2"), (3, "undecided")]
    apply_sheet(study, "ra1", preview)
    assert decisions(study)[items[1]] == ("", "", "", "kept")


def test_an_edited_answer_is_passed_over_with_a_word(study):
    rows = exported(study)
    rows[2]["answer"] = "5"
    preview = previewed(study, rows)
    assert afters(preview) == []
    assert "answer is '1', and the sheet has '5'" in preview.warnings[0].message


def test_a_probe_that_changed_since_the_export_is_not_decided(study):
    rows = exported(study)
    make_study(study, (3, 3, 2, 6))
    rows[3]["decision"] = "confirmed"
    assert [problem.row for problem in previewed(study, rows).problems] == [3]


def test_sheets_that_belong_elsewhere_are_refused(study, tmp_path):
    write_run(tmp_path / "other", probe_events((2, 2, 1, 1), stimuli=False))
    row = exported(study)[2]
    for rows, cause in (
        (exported(tmp_path / "other"), "another study"),
        (exported(study, rater="ra2"), "another rater"),
        ({2: row | {"key": row["key"].replace("offtask1", "offtask2")}}, "format 2"),
        ({2: {name.replace("note", "remark"): cell for name, cell in row.items()}}, "no column 'note'"),
    ):
        with pytest.raises(OfftaskError, match=cause):
            previewed(study, rows)


def test_the_commands_overwrite_nothing_and_ask_first(study, items):
    def sheet(verb, path, *more, answer=""):
        return CliRunner().invoke(
            app, ["sheet", verb, str(study), str(path), "--rater", "ra1", *more], answer
        )

    path = study.parent / "saved.csv"
    assert sheet("export", path).exit_code == 0
    assert sheet("import", path).stdout == "The sheet changes nothing.\n"
    rows = exported(study, "csv")
    rows[2]["value"] = "3"
    work = saved(study, rows).read_bytes()
    assert "exists" in str(sheet("export", path).exception)
    assert path.read_bytes() == work
    for answer in ("n\n", ""):
        declined = sheet("import", path, answer=answer)
        assert "Row 2, sub-01_task-sart_run-1 at 7 s: undecided -> corrected: 3" in declined.stdout
        assert "Nothing was imported" in str(declined.exception)
    assert decisions(study) == {}
    assert sheet("import", path, "--yes").stdout.endswith("Recorded 1 change.\n")
    assert Trail(study, "ra1").history(items[0].id)[-1].source == "sheet"


def test_peoples_text_stays_text_in_the_report(tmp_path):
    write_run(tmp_path, probe_events(TEXTS[:7], stimuli=False), noise(56))
    Trail(tmp_path, "ra1").record([Change(load_items(tmp_path)[0], "note", TEXTS[4])])
    settings = [f"labels.on_task=['{TEXTS[0]}', '007']", f"labels.wandering=['{TEXTS[4]}', '1/2']"]
    page = analyze(tmp_path, settings=settings).report.read_text(encoding="utf-8")
    assert "<script" not in page
    assert html.escape(TEXTS[4]) in page
    assert TEXTS[0].casefold() in page.casefold()
