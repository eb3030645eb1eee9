import re

import numpy as np
import pytest

import offtask.analysis
from offtask.analysis import compare, label, load_epochs, report
from offtask.data_schema import OfftaskError
from support import ROOT
from support.probe_studies import noise, probe_events, with_alpha, write_run

PAGE = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")


def test_every_public_name_is_documented():
    for name in offtask.analysis.__all__:
        assert getattr(offtask.analysis, name).__doc__
        assert re.search(rf"`{name}[(`]", PAGE), name


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(report, "render_report", lambda results: "")
    write_run(tmp_path / "study", probe_events(), with_alpha(noise(160)))
    names = {}
    for example in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(example, names)
    assert names["tests"][["second", "n"]].values.tolist() == [["bayes", 1]]
    assert names["aucs"].mean() > 0.7
    epochs, bayes = names["epochs"], names["bayes"]
    assert np.mean(names["model"].pipeline.predict(epochs.X) == epochs.y) > 0.8
    assert "GaussianNB" in bayes.methods
    assert " 19 " in bayes.methods
    assert (bayes.folder / "methods.txt").read_text(encoding="utf-8").strip() == bayes.methods

    (tmp_path / "power.toml").write_text('extends = "default"\nfeatures = ["spectral"]')
    by_name = compare("default", "power.toml", study="study")
    assert list(by_name.scores)[-2:] == ["default", "power"]
    assert not any("other settings" in note for note in by_name.notes)
    (tmp_path / "power.toml").write_text('extends = "default"\nseed = 3')
    assert "other settings" in compare("default", "power.toml", study="study").notes[0]


def test_load_epochs_asks_which_task(tmp_path):
    for task in ("sart", "read"):
        write_run(tmp_path, probe_events([1, 7]), noise(16), task=task)
    assert load_epochs(tmp_path, "sub-01", "read").X.shape == (12, 5, 128)
    with pytest.raises(OfftaskError, match=r"several tasks\. Choose from: read, sart"):
        load_epochs(tmp_path, 1)


def test_backups_and_the_empty_room_are_left_out(tmp_path):
    for task in ("sart", "sart_acq-old1", "sart_acq-dry", "sart_acq-dryold2", "sart_acq-cold1"):
        write_run(tmp_path, probe_events([1, 7]), task=task)
    write_run(tmp_path, probe_events([1, 7]), subject="emptyroom")
    labels = label(tmp_path)
    assert list(labels.probes["participant_id"]) == ["sub-01"] * 3 * 2
    assert sorted(note.split("_")[2] for note in labels.notes) == ["acq-dryold2", "acq-old1"]
    assert len(label(tmp_path, settings={"use_backups": True}).probes) == 5 * 2
