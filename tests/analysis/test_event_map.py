"""Another lab's codes, read through an event map."""

import re
import shutil

import pytest

from offtask.analysis import analyze, label
from offtask.data_schema import OfftaskError
from offtask.data_schema.event_map import load_event_map
from support import REAL_DATA, ROOT, needs_real_data
from support.probe_studies import noise, probe_events, with_alpha, write_run
from support.recordings import read_tsv, snapshot

MAP = """
column = "value"
[codes]
1 = { trial_type = "stimulus", condition = "go" }
9 = "probe"
[answers]
questions = ["focus", "tired"]
codes = { 21 = 1, 22 = 2, 26 = 6, 27 = 7 }
spoilers = [99]
within_s = 10
"""


def written(folder, text, name="map.toml"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize(
    ("codes", "answers", "why"),
    [
        ([21, "27.0"], ["1", "7"], None),
        ([], [None, None], None),
        ([21], [None, None], "fewer"),
        ([21, 22, 27], [None, None], "more"),
        ([21, 99, 27], [None, None], "spoiling"),
        ([21, 1, 27], [None, None], "fewer"),
        ([21, *[5] * 10, 27], [None, None], "fewer"),
    ],
)
def test_only_a_full_set_of_answers_is_assigned(tmp_path, codes, answers, why):
    rows = [{"onset": float(n), "trial_type": str(code)} for n, code in enumerate([9, *codes])]
    mapped, notes = load_event_map(written(tmp_path, MAP)).apply(rows[::-1])
    assert [(row["question"], row["answer"]) for row in mapped[:2]] == list(
        zip(["focus", "tired"], answers, strict=True)
    )
    assert len(mapped) == len(rows) + 1
    if why:
        assert why in mapped[0]["unassigned"] and notes[0].startswith("1 of 1 probes")
    else:
        assert notes == []


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.toml", "format = 2\n" + MAP, "format 2"),
        ("m.toml", MAP.replace("condition", "conditon"), "Did you mean 'condition'"),
        ("m.toml", MAP.replace("21 =", "9 ="), "both"),
        ("m.toml", MAP.replace('9 = "probe"', '01 = "probe"'), "twice"),
        ("m.csv", "code,trial_type\n1,stimulus\n1,probe\n", "line 3"),
        ("m.toml", MAP.replace('"value"', '"valu"'), "Did you mean 'value'"),
        ("m.csv", "code,trial_type\n77,probe\n", "None of the map's codes"),
    ],
)
def test_a_wrong_map_is_explained(tmp_path, name, text, message):
    write_run(tmp_path, [{"onset": 1.0, "trial_type": "x", "value": 9}])
    with pytest.raises(OfftaskError, match=message):
        label(tmp_path, events=written(tmp_path, text, name))


def test_a_foreign_study_is_analysed_as_if_it_had_our_columns_and_is_not_changed(tmp_path):
    foreign = []
    for row in probe_events():
        codes = [9, 20 + int(row["answer"]), 21] if "answer" in row else [1]
        foreign += [
            {"onset": row["onset"] + n / 10, "trial_type": "x", "value": c} for n, c in enumerate(codes)
        ]
    write_run(tmp_path / "ours", probe_events())
    write_run(study := tmp_path / "theirs", foreign, with_alpha(noise(165)))
    before = snapshot(study)
    results = analyze(study, out=tmp_path / "out", events=written(tmp_path, MAP))
    assert results.trials[["onset", "label"]].equals(label(tmp_path / "ours").trials[["onset", "label"]])
    assert results.outcomes[0].verdict.auc > 0.9
    assert load_event_map(tmp_path / "out/event_map.toml") == load_event_map(tmp_path / "map.toml")
    assert snapshot(study) == before


@needs_real_data
def test_the_manuals_map_on_a_real_meditation_study(tmp_path):
    study = shutil.copytree(REAL_DATA / "probes/ds001787", tmp_path / "study", copy_function=shutil.copyfile)
    study.chmod(0o755)
    text = re.search(r"```toml\n(.*?)```", (ROOT / "docs/event-maps.md").read_text("utf-8"), re.DOTALL)[1]
    settings = ["labels.question=wandering", "labels.on_task=1", "labels.wandering=2,3"]
    probes = label(study, events=written(tmp_path, text), settings=settings).probes
    tables = [read_tsv(file).value for file in sorted(study.rglob("sub-*events.tsv"))]
    after = [part.split() for values in tables for part in " ".join(values).split("128")[1:]]
    assert len(probes) == len(after)
    expected = [{"2": "1", "4": "2", "8": "3"}[codes[1]] if len(codes) == 3 else "" for codes in after]
    assert list(probes["answer"]) == expected
    assert probes["left_out"].str.startswith("ambiguous").sum() == sum(
        len(codes) in (1, 2) for codes in after
    )
    print(len(probes), probes["left_out"].value_counts())
