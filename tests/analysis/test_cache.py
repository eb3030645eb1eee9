import errno
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from offtask.analysis import analyze, report
from offtask.analysis import cache as cache_module
from offtask.analysis.cache import Cache, Stored, cached, caching
from offtask.analysis.cache_folder import cache_folder, entries, trim
from offtask.analysis.fingerprint import fingerprint
from offtask.cli.main import app
from offtask.data_schema import OfftaskError
from support.probe_studies import ANSWERS, CHANNELS, noise, probe_events, with_alpha, write_run

QUICK = {"evaluation.permutations": 30, "features": ["spectral"]}


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("OFFTASK_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(report, "render_report", lambda results: "")


@pytest.fixture
def study(tmp_path):
    for number in (1, 2):
        signal = with_alpha(noise(160, seed=number), amplitude_v=1e-6)
        write_run(tmp_path / "study", probe_events(), signal, subject=f"0{number}")
    return tmp_path / "study"


def run(study, settings=None, **options):
    return analyze(study, settings=QUICK | (settings or {}), **options)


def tables(results):
    return {path.name: path.read_bytes() for path in results.folder.glob("*.tsv")}


def test_different_content_has_a_different_fingerprint():
    table, grid = pd.DataFrame({"a": [1.0, 2.0], "b": ["x", None]}), np.arange(6.0).reshape(2, 3)
    values = [
        *(None, 1, 1.0, True, "1", b"1", ["a", "b"], ["ab"], [["a"], "b"], [["a", "b"]], {"a": 1}, {"a": 2}),
        *(grid, grid.T, grid.reshape(3, 2), grid.astype(np.float32), grid + 1e-15, grid[:0]),
        *(table, table[::-1], table.set_axis([5, 6]), table.fillna("y"), table.rename(columns={"a": "c"})),
    ]
    assert len({fingerprint(value)[0] for value in values}) == len(values)
    assert fingerprint([np.asfortranarray(grid), table.copy()]) == fingerprint([grid, table])
    with pytest.raises(TypeError, match="no fingerprint"):
        fingerprint(lambda: 1)


def test_a_change_redoes_just_what_it_affects(study):
    def redone(settings=None):
        computed = run(study, settings).computed
        return computed["participant"], computed["cleaning"]

    assert redone() == (2, 2)
    assert redone() == (0, 0)
    assert redone({"evaluation.folds": 3}) == (2, 0)
    assert redone({"cleaning.lowpass_hz": 25}) == (2, 2)

    signal = next(study.glob("sub-01/eeg/*.eeg"))
    before = signal.stat()
    signal.write_bytes(signal.read_bytes()[:-4] + bytes(4))
    os.utime(signal, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert redone() == (1, 1)

    write_run(study, probe_events((7, *ANSWERS[1:])))
    assert redone() == (1, 0), "an answer changes labels, and no signal"
    write_run(study, [*probe_events(), {"onset": 2, "duration": 1, "trial_type": "BAD_move"}])
    assert redone() == (1, 1)

    rows = [f"{name}\t{'bad' if name == 'Cz' else 'good'}" for name in CHANNELS]
    (study / "sub-02/eeg/sub-02_task-sart_run-1_channels.tsv").write_text("\n".join(["name\tstatus", *rows]))
    assert redone() == (1, 1)


def test_the_numbers_are_the_same_with_a_good_a_damaged_or_no_cache(study):
    expected = tables(run(study, cache=False))
    assert not cache_folder().exists()
    assert b"\tauc\t" in expected["scores.tsv"]
    assert tables(run(study)) == expected
    moved = run(study := shutil.move(study, study.with_name("moved")))
    assert (tables(moved), moved.computed["participant"]) == (expected, 0)
    assert moved.outcomes[0].labelled.runs[0].signal.exists()
    for number, (path, size) in enumerate(entries()):
        content = bytearray(path.read_bytes())
        content[size // 2] ^= 1
        path.write_bytes([content, content[: size // 2], b""][number % 3])
    mended = run(study)
    assert (tables(mended), mended.computed["cleaning"]) == (expected, 2)


def test_an_interrupted_analysis_goes_on(study):
    def stop_after_one(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(study, progress=stop_after_one)
    assert run(study).computed["participant"] == 1


def test_a_read_only_study_is_analysed_with_out(study, tmp_path):
    paths = [study, *study.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    try:
        assert not run(study, out=tmp_path / "out").scores.empty
        assert [study, *study.rglob("*")] == paths
    finally:
        for path in paths:
            path.chmod(0o755)


def test_a_cache_that_others_could_fill_is_refused(study, monkeypatch):
    if hasattr(os, "getuid"):
        cache_folder().mkdir(parents=True)
        cache_folder().chmod(0o777)
        with pytest.raises(OfftaskError, match="Other users can write"):
            run(study)
    monkeypatch.setenv("OFFTASK_CACHE", str(study / "derivatives"))
    with pytest.raises(OfftaskError, match="cannot be inside the study"):
        run(study)


def test_a_full_disk_costs_only_the_cache(study, monkeypatch, caplog):
    def full(path, parts):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(cache_module, "write_entry", full)
    assert not run(study).scores.empty
    assert caplog.text.count("No space left") == 1


def test_an_entry_whose_array_is_gone_is_computed_again(tmp_path):
    def stored():
        return cached("big", 1, lambda: Stored.of(np.arange(5)))

    with caching(cache := Cache(tmp_path)):
        stored().place.unlink()
        assert stored().load().tolist() == stored().load().tolist() == [0, 1, 2, 3, 4]
    assert cache.computed == ["big", "big"]


def test_writers_of_one_entry_do_not_disturb_each_other(tmp_path):
    def work(number):
        with caching(Cache(tmp_path)):
            return cached("shared", number // 4, lambda: np.full(100_000, number // 4)).mean()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(40))) == [number // 4 for number in range(40)]
    assert len(list(tmp_path.glob("shared/*"))) == 10


def test_trimming_keeps_what_was_used_last_and_clearing_keeps_other_files():
    cache_folder().mkdir(parents=True)
    with caching(Cache(cache_folder())):
        for number in range(3):
            cached("stage", number, lambda: bytes(1000))
        for path, _ in entries():
            os.utime(path, (1, 1))
        cached("stage", 1, lambda: None)
        trim(1500)
        assert [cached("stage", number, bytes) for number in range(3)] == [b"", bytes(1000), b""]
    (notes := cache_folder() / "stage" / "notes.txt").write_text("mine")
    assert str(cache_folder()) in CliRunner().invoke(app, ["cache", "--clear"]).stdout
    assert list(notes.parent.iterdir()) == [notes]
