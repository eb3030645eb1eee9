"""What the review server refuses, and the signal that it shows."""

import http.client
import json
import socket
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest

from offtask.analysis.review.doubts import ARTEFACTS
from offtask.analysis.review.signal_view import SignalView
from offtask.analysis.review.web.desk import Desk
from offtask.analysis.review.web.server import serve
from offtask.analysis.runs import find_runs
from offtask.data_schema import OfftaskError
from support.browser import review_server
from support.probe_studies import noise, probe_events, write_run


def make_study(folder, signal=None):
    write_run(folder, probe_events([1, 7]), noise(16) if signal is None else signal)
    return folder


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    study = make_study(tmp_path_factory.mktemp("study"))
    with review_server(study, "ra1") as (process, url):
        address = urlsplit(url)

        def ask(path, body=None, **headers):
            connection = http.client.HTTPConnection("127.0.0.1", address.port)
            headers = {name.replace("_", "-"): value for name, value in headers.items()}
            headers["Content-Type"] = "application/json"
            connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
            return connection.getresponse()

        yield ask, address.query.removeprefix("token="), study, process


def test_it_listens_on_the_loopback_address_only(served):
    sockets = psutil.Process(served[3].pid).net_connections()
    assert [each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN] == ["127.0.0.1"]


@pytest.mark.parametrize("path", ["/", "/static/core.js", "/api/queue", "/api/agreement", "/api/sheet/csv"])
def test_everything_needs_the_token_and_the_right_host_and_origin(served, path):
    ask, token, *_ = served
    allowed = ask(f"{path}?token={token}")
    assert allowed.status == 200
    assert "default-src 'none'" in allowed.headers["Content-Security-Policy"]
    assert "unsafe" not in allowed.headers["Content-Security-Policy"]
    assert allowed.headers["Cache-Control"] == "no-store"
    assert {ask(path + query).status for query in ("", f"?token={token[:-1]}", "?token=%C3%A9")} == {403}
    for headers in ({"Host": "other.invalid"}, {"Origin": "http://other.invalid"}, {"Origin": "null"}):
        assert ask(f"{path}?token={token}", **headers).status == 403


def test_a_refused_decision_writes_nothing(served):
    ask, token, study, _ = served
    body = {"item": json.load(ask(f"/api/queue?token={token}"))["rows"][0]["id"], "action": "confirm"}
    assert ask(f"/api/decisions?token={token}", body).status == 403
    assert ask("/api/decisions", body, X_Offtask_Token=token, Origin="http://other.invalid").status == 403
    for wrong in (
        [1],
        body | {"item": "none"},
        body | {"value": 3},
        body | {"action": "correct", "value": "8"},
    ):
        assert ask("/api/decisions", wrong, X_Offtask_Token=token).status == 400
    assert not list(study.rglob("*.jsonl"))
    assert ask("/api/decisions", body, X_Offtask_Token=token).status == 200
    assert list(study.rglob("*.jsonl"))


@pytest.mark.parametrize("path", ["/static/../routes.py", "/static/..%2Froutes.py", "/sub-01/eeg"])
def test_no_address_leads_to_another_file(served, path):
    assert served[0](f"{path}?token={served[1]}").status == 404


@pytest.mark.parametrize("ending", ["eeg.vhdr", "eeg.eeg", "events.tsv"])
def test_a_link_out_of_the_study_is_not_followed(tmp_path, ending):
    study = make_study(tmp_path / "study")
    (file,) = study.rglob(f"*{ending}")
    file.symlink_to(file.rename(tmp_path / file.name))
    if ending == "events.tsv":
        with pytest.raises(OfftaskError, match="outside the study"):
            Desk(study, "ra1")
    else:
        desk = Desk(study, "ra1")
        signal = desk.probe(desk.queue()["rows"][0]["id"])["signal"]
        assert list(signal) == ["problem"]
        assert "outside the study" in signal["problem"]


def test_a_port_in_use_is_explained(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(OfftaskError, match="Leave out --port"),
    ):
        serve(tmp_path, "ra1", taken.getsockname()[1])


def test_a_spike_of_one_sample_is_drawn_at_its_time_and_size(tmp_path):
    signal = np.zeros((5, 16 * 128)) + np.linspace(0, 1e-3, 16 * 128)
    signal[2, 9 * 128] += 80e-6
    view = SignalView(tmp_path, find_runs(make_study(tmp_path, signal))["sub-01"][0]).window(3, 15)
    values = np.array([trace["values"] for trace in view["traces"]])
    assert values.shape[1] < 12 * 128
    assert values[2].max() / 1000 * view["row_height"]["µV"] == pytest.approx(80, abs=0.5)
    assert 3 + 12 * values[2].argmax() / values.shape[1] == pytest.approx(9, abs=0.03)
    assert np.abs(values[[0, 1, 3, 4]]).max() <= 1


def test_artefacts_join_the_doubts(tmp_path):
    signal = noise(16)
    signal[:, 8 * 128 :] *= 100
    desk = Desk(make_study(tmp_path, signal), "ra1")
    assert "Still looking" in desk.queue()["scan"]
    desk.look_for_artefacts()
    assert [row["doubts"] for row in desk.queue()["rows"]] == [[], [ARTEFACTS]]
    assert desk.queue()["scan"] == ""


def test_another_labs_codes_need_their_event_map(tmp_path):
    write_run(tmp_path, [{"onset": 9, "value": 128}, {"onset": 10, "value": 4}], noise(16))
    with pytest.raises(OfftaskError, match="--events MAP"):
        Desk(tmp_path, "ra1")
    lines = ["format = 1", 'column = "value"', 'codes = { 128 = "probe" }', "[answers]"]
    lines += ['questions = ["wandering"]', "codes = { 2 = 1, 4 = 2 }", "within_s = 5"]
    (tmp_path / "map.toml").write_text("\n".join(lines))
    desk = Desk(tmp_path, "ra1", tmp_path / "map.toml")
    probe = desk.probe(desk.items[0].id)
    assert (probe["question"], probe["answer_label"], probe["onset_s"]) == ("wandering", "2", 9)
