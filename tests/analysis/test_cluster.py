"""A real Dask scheduler and two worker processes, all on 127.0.0.1."""

import json
import os
import pickle
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import psutil
import pytest
from distributed import Client

from offtask.analysis import analyze, cluster, report
from offtask.analysis.recipe import SHIPPED, load_recipe
from offtask.data_schema import OfftaskError
from support import SCRIPTS, command
from support.probe_studies import noise, probe_events, with_alpha, write_run

PEOPLE = 5
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def until(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


@contextmanager
def running(arguments, folder):
    # Dask would try for 30 s to fetch a result from a worker that was just killed.
    environment = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "8s"}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(arguments, cwd=folder, env=environment, **quiet)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def scheduler_in(folder):
    file = folder / "scheduler.json"
    arguments = [SCRIPTS / "dask", "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", file]
    with running(arguments, folder) as process:
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"], process


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The workers start in a folder of their own, and the second has two threads."""
    folder = tmp_path_factory.mktemp("dask")
    with scheduler_in(folder) as (address, scheduler):
        worker = [SCRIPTS / "dask", "worker", address, *LOOPBACK, "--no-nanny", "--local-directory", folder]
        with (
            running([*worker, "--name", "first", "--nthreads", "1"], folder) as first,
            running([*worker, "--name", "second", "--nthreads", "2"], folder) as second,
            Client(address, set_as_default=False) as client,
        ):
            client.wait_for_workers(2, timeout=120)
            for process in (scheduler, first, second):
                assert {each.laddr.ip for each in psutil.Process(process.pid).net_connections()} == {
                    "127.0.0.1"
                }
            yield SimpleNamespace(address=address, client=client, workers={"first": first, "second": second})


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("OFFTASK_CACHE", str(tmp_path / "cache"))
    # The report is drawn locally in any case, and is most of the time of so small a study.
    monkeypatch.setattr(report, "render_report", lambda results: "")
    return tmp_path / "cache" / "stages"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = tmp_path_factory.mktemp("cluster") / "study"
    for number in range(1, PEOPLE + 1):
        write_run(study, probe_events(), with_alpha(noise(160, seed=number)), subject=f"0{number}")
    return study


@pytest.fixture
def local_scores(study):
    if not (folder := study.parent / "local").exists():
        scores = analyze(study, out=folder, cache=False).scores
        assert "across_subject" in set(scores["evaluation"]), "these need the arrays that wait on disk"
    return (folder / "scores.tsv").read_bytes()


def scores_of(results):
    return (results.folder / "scores.tsv").read_bytes()


def test_relative_paths_and_no_cache_give_the_local_scores(dask, study, local_scores, cache, monkeypatch):
    monkeypatch.chdir(study.parent)
    steps = []
    results = analyze("study", scheduler=dask.address, cache=False, progress=lambda *step: steps.append(step))
    assert scores_of(results) == local_scores
    assert steps == [(done, PEOPLE) for done in range(PEOPLE + 1)]
    assert not cache.exists()
    assert not list(results.folder.rglob("*.entry*"))


def test_a_killed_analysis_goes_on_from_its_cache(dask, study, local_scores, cache, tmp_path):
    def kept():
        return len(list(cache.glob("participant/*")))

    out = tmp_path / "out"
    with running(command("analyze", study, "--out", out, "--scheduler", dask.address), tmp_path):
        until(lambda: kept() >= 2)
    assert not out.exists()
    results = analyze(study, out=out, scheduler=dask.address)
    assert results.computed["participant"] < PEOPLE
    assert scores_of(results) == local_scores
    assert analyze(study, out=out).computed["participant"] == 0, "a local run shares the cache"


def test_a_workers_warning_is_shown_once(dask, study, cache, tmp_path, caplog):
    cache.mkdir(mode=0o700, parents=True)
    (cache / "participant").write_text("in the way")
    analyze(study, out=tmp_path / "out", subjects=[1, 2], scheduler=dask.address)
    assert caplog.text.count("cannot be written") == 1
    assert caplog.text.count("--nthreads 1") == 1


def test_a_workers_error_reads_as_a_local_one(dask, study, tmp_path):
    shutil.copytree(study / "sub-01", tmp_path / "study" / "sub-01")
    next(tmp_path.rglob("*.vhdr")).write_text("not a header")
    with pytest.raises(OfftaskError, match=r"_eeg\.vhdr: The recording cannot be read"):
        analyze(tmp_path / "study", scheduler=dask.address)
    assert not (tmp_path / "study" / "derivatives").exists()


@pytest.mark.parametrize(
    ("name", "ours", "options", "message"),
    [
        ("fingerprint", lambda value: ("other code", []), {}, "other versions of it"),
        ("seen_files", lambda own: {own[0].runs[0].signal: 1}, {}, r"\.vhdr: The worker .* does not see"),
        ("write_entry", lambda *_: None, {}, "does not see the cache. Set OFFTASK_CACHE"),
        ("write_entry", lambda *_: None, {"cache": False}, "does not see the results folder"),
    ],
)
def test_workers_with_other_code_or_files_are_refused(dask, study, monkeypatch, name, ours, options, message):
    monkeypatch.setattr(cluster, name, ours)
    with pytest.raises(OfftaskError, match=message):
        analyze(study, subjects=[1], scheduler=dask.address, **options)


def test_a_worker_killed_midway_changes_no_score(dask, study, local_scores, cache, tmp_path):
    with ThreadPoolExecutor(1) as pool:
        analysis = pool.submit(analyze, study, out=tmp_path / "out", scheduler=dask.address)
        until(lambda: any(cache.glob("participant/*")))
        busy = dask.client.run_on_scheduler(
            lambda dask_scheduler: [each.name for each in dask_scheduler.workers.values() if each.processing]
        )
        dask.workers[busy[0]].kill()
        assert scores_of(analysis.result()) == local_scores
    assert len(dask.client.nthreads()) == 1


def test_a_participant_who_kills_every_worker_is_named(dask, study, monkeypatch):
    """Last of those with workers, since it ends the one that is left."""
    dask.client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    monkeypatch.setattr(cluster, "_entry", lambda: lambda code, job: os._exit(1))
    with pytest.raises(OfftaskError, match="Every worker that took sub-02 died"):
        analyze(study, subjects=[2], scheduler=dask.address)


def test_a_scheduler_with_no_workers_and_one_that_goes_away(study, tmp_path, monkeypatch, caplog):
    with scheduler_in(tmp_path) as (address, process):
        monkeypatch.setenv("OFFTASK_WAIT_S", "2")
        with pytest.raises(OfftaskError, match="no workers for 2 s"):
            analyze(study, subjects=[1], scheduler=address)
        assert caplog.text.count("Waiting up to 2 s") == 1
        monkeypatch.setattr(cluster, "warn", lambda waiting: process.kill())
        with pytest.raises(OfftaskError, match="went away"):
            analyze(study, subjects=[1], scheduler=address)


def test_an_unreachable_scheduler(study, monkeypatch, capfd):
    with socket.create_server(("127.0.0.1", 0)) as closed:
        address = f"127.0.0.1:{closed.getsockname()[1]}"
    monkeypatch.setenv("OFFTASK_WAIT_S", "1")
    with pytest.raises(OfftaskError, match=f"No Dask scheduler answers at {address}"):
        analyze(study, subjects=[1], scheduler=address)
    assert capfd.readouterr().err == ""


def test_what_cannot_work_is_refused_before_connecting(study, monkeypatch):
    for address in ("", "8786", "scheduler.json", "http://127.0.0.1:1/status"):
        with pytest.raises(OfftaskError, match="is not a scheduler's address"):
            analyze(study, subjects=[1], scheduler=address)
    with pytest.raises(OfftaskError, match="--jobs does not go with --scheduler"):
        analyze(study, scheduler="", jobs=2)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(OfftaskError, match=r'pip install "\.\[cluster\]"'):
        analyze(study, subjects=[1], scheduler="")


def test_every_recipe_can_travel_to_a_worker():
    recipes = [load_recipe(path.stem) for path in SHIPPED.glob("*.toml")]
    recipes.append(load_recipe("default", ["model=sklearn.svm.SVC", "options.SVC.C=2"]))
    assert pickle.loads(pickle.dumps(recipes)) == recipes
