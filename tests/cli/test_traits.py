"""Score tables as labs keep them, simulated scores, and scores in an anonymised copy."""

import json

import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

from offtask.acquisition.exporting import export_study
from offtask.acquisition.importing.traits import import_traits
from offtask.cli.main import app
from offtask.cli.simulated_traits import simulated_traits
from offtask.cli.simulation import simulate_study
from offtask.data_schema import OfftaskError
from offtask.data_schema.tables import read_table
from offtask.data_schema.traits import TRAITS_FILE, read_traits, scale_of, traits_are_simulated
from support import validator_errors
from support.meg import short_meg_protocol

CLEAN = "participant_id\tbis\tces_d\nsub-07\t21.5\t0\nsub-10\t35\tn/a\n"


@pytest.fixture
def study(tmp_path):
    for label in ("07", "10", "P3"):
        (tmp_path / "study" / f"sub-{label}").mkdir(parents=True)
    return tmp_path / "study"


def take(study, text, encoding="utf-8", **options):
    (path := study.parent / "scores.csv").write_bytes(text.encode(encoding))
    return import_traits(study, path, **options)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-16"),
        ("CES-D|Test date|BIS|Code\n0|45352|21.5|7\n|45365|35|10\n", "utf-8"),
        ("Fragebögen 2024;;\r\n\r\nVP;BIS total;CES-D\r\n10;35;\r\n;;\r\n7;21,5;0\r\n", "cp1252"),
        ('Subject ID,Name,bis_sum,CESD score (0-60)\n7.0,Ann,"21,5",0\nSUB-010,Bo,35.0,-\n', "utf-8-sig"),
        ("ID;Фамилия;BIS;ces d\n07;Иванова;21.5;0\n10;Петров;35;NA\nMean;;28,25;0\n* twice\n", "cp1251"),
        ("質問紙\nID,氏名,BIS,CES-D\n7,山田,21.5,0\n10,ポール,35,\n", "shift_jis"),
    ],
)
def test_every_way_of_keeping_the_table_gives_one_file(study, text, encoding):
    result = take(study, text, encoding)
    assert result.path.read_text() == CLEAN
    assert "No scores for sub-P3." in result.notes


def test_a_workbook_is_read_from_the_sheet_with_the_scores(study, tmp_path):
    rows = [["Scores"], [], [None, "Subject", "BIS", "CES-D"], [None, 7.0, 21.5, 0], [], [None, "10", "35"]]
    path = workbook(tmp_path / "lab.xlsx", About=[["Subject", "Room"], [7, 2]], Scores=rows)
    assert import_traits(study, path).path.read_text() == CLEAN
    assert read_table(path, ["bis"])["bis"].to_dict() == {4: "21.5", 6: "35"}

    workbook(path, Before=rows, After=[["id", "bis"], [7, "=3+4"]])
    with pytest.raises(OfftaskError, match="sheets Before, After"):
        import_traits(study, path)
    with pytest.raises(OfftaskError, match="row 2: The BIS formula has no saved result"):
        import_traits(study, path, sheet="after")
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(OfftaskError, match="damaged"):
        import_traits(study, path)


def test_all_problems_are_named_with_their_rows_and_nothing_is_written(study):
    path = take(study, CLEAN).path
    with pytest.raises(OfftaskError) as refused:
        take(study, "Title\nid,bis,bdi\n7,36,1\n\n07,20,1\n99,20,1\n10,2O,inf\n,20,3\n")
    assert str(refused.value).splitlines()[1:] == [
        "  row 3: 36 is not a BIS score: the range is 7 to 35.",
        "  row 5: '07' is a duplicate: sub-07 is in row 3 too.",
        "  row 6: The study has no participant '99'.",
        "  row 7: The BIS score '2O' is not a number.",
        "  row 7: inf is not a BDI score: the range is 0 to 63.",
        "  row 8: The scores have no participant.",
    ]
    assert path.read_text() == CLEAN
    assert sorted(each.name for each in path.parent.iterdir()) == ["traits.json", "traits.tsv"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,bis\n", "holds no scores"),
        ("id\n7\n", "holds no scores"),
        ("who,bis\n7,20\n", "names the participant"),
        ("id,BIS,BIS total\n7,20,21\n", "could be bis"),
    ],
)
def test_an_unclear_table_is_refused(study, text, cause):
    with pytest.raises(OfftaskError, match=cause):
        take(study, text)
    assert not (study / "phenotype").exists()


def test_items_subscales_and_other_questionnaires_are_not_taken_for_a_total():
    assert {scale_of(name) for name in ("BIS-11", "BAS drive", "bdi_2", "BDI 1", "bias", "BIS/BAS")} == {None}
    assert {scale_of(name) for name in ("BDI-II", "BDI-2 total", "Beck Depression Inventory (BDI)")} == {
        "bdi"
    }


def test_a_second_table_adds_to_the_first(study):
    take(study, CLEAN)
    text = "Who,Mood,BIS,MAAS mean,Group\np3,4,8,3.5,a\n7,5,22,4,b\n"
    result = take(study, text, columns={"participant_id": "who", "BDI": "Mood"}, keep=["group"])
    assert result.path.read_text().splitlines() == [
        "participant_id\tbis\tbdi\tces_d\tgroup\tmaas_mean",
        "sub-07\t22\t5\t0\tb\t4",
        "sub-10\t35\tn/a\tn/a\tn/a\tn/a",
        "sub-P3\t8\t4\tn/a\ta\t3.5",
    ]
    assert "Changed 1 earlier value(s): bis of sub-07." in result.notes
    assert read_traits(study)["maas_mean"].sum() == 7.5
    assert take(study, CLEAN, replace=True).path.read_text() == CLEAN


@pytest.mark.parametrize("link", [0, -0.5, 0.9])
def test_simulated_gains_follow_bis_as_asked(link):
    table, gains = simulated_traits(4000, link, 0)
    assert np.corrcoef(table["bis"], gains)[0, 1] == pytest.approx(link, abs=0.04)


def test_scores_go_from_the_simulator_or_a_table_to_a_valid_study_and_its_copy(tmp_path):
    study, protocol = tmp_path / "study", short_meg_protocol(tmp_path, miniblock_s=3)
    simulate_study(protocol, study, 1, meg=True, trait_link=1.0)
    truth = json.loads(next(study.rglob("*_truth.json")).read_text())
    assert truth["gains"]["AT-FA"] == pytest.approx(
        1 + 0.8 * (read_traits(study)["bis"][0] - 21.8) / 5.7, abs=0.08
    )
    assert traits_are_simulated(study)
    with pytest.raises(OfftaskError, match="are simulated"):
        take(study, "ID;BIS;Postcode;Name\n1;20;40014;Quimby\n")
    arguments = ["traits", str(study), str(tmp_path / "scores.csv"), "--replace", "--keep", "name"]
    assert "Saved bis, postcode, name of 1" in CliRunner().invoke(app, arguments).output
    assert not traits_are_simulated(study)
    assert validator_errors(study) == []

    export_study(study, tmp_path / "without")
    assert not (tmp_path / "without" / "phenotype").exists()
    export_study(study, copy := tmp_path / "with", traits=True)
    assert (copy / TRAITS_FILE).read_text() == "participant_id\tbis\nsub-01\t20\n"
    assert "ostcode" not in (copy / TRAITS_FILE).with_suffix(".json").read_text()
    assert validator_errors(copy) == []
