import ctypes
import os
import select
import sys
import time
from types import SimpleNamespace

import pytest

from offtask.acquisition import trigger_ports, triggers
from offtask.acquisition.lab import Triggers
from offtask.acquisition.triggers import open_triggers
from offtask.data_schema import OfftaskError
from offtask.data_schema.markers import TEST, UPDATE, Marker
from offtask.data_schema.trigger_codes import (
    BY_CONDITION,
    CONDITION_STEPS,
    END_CODES,
    SCREEN_CODES,
    trigger_code,
)


def screen(kind="stimulus", condition="go"):
    return Marker(1, kind, 0.0, {"planned_onset": 0.0, "condition": condition})


def eventually(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


class Box:
    """A trigger box on a pseudo-terminal, under a name that outlasts its cable."""

    def __init__(self, link):
        self.link = link
        self.plug()

    def plug(self):
        self.fds = os.openpty()
        self.link.symlink_to(os.ttyname(self.fds[1]))

    def pull(self):
        self.link.unlink()
        for fd in self.fds:
            os.close(fd)

    def open(self, **settings):
        return open_triggers(Triggers(kind="serial", port=str(self.link), **settings))

    def read(self, count):
        codes = b""
        while len(codes) < count and select.select(self.fds[:1], [], [], 10)[0]:
            codes += os.read(self.fds[0], count - len(codes))
        return list(codes)


@pytest.fixture
def box(tmp_path):
    pytest.importorskip("serial")
    pytest.importorskip("termios")
    box = Box(tmp_path / "port")
    yield box
    box.pull()


def test_codes_are_distinct_bytes_that_never_change():
    markers = [screen(kind, None) for kind in (*SCREEN_CODES, *END_CODES, "own")]
    markers += [screen(kind, condition) for kind in BY_CONDITION for condition in CONDITION_STEPS]
    expected = [*range(1, 11), *(base + step for base in (20, 40, 60, 80) for step in range(13))]
    assert sorted(map(trigger_code, markers)) == expected
    assert [trigger_code(screen(*each)) for each in [("stimulus", "nogo"), ("miniblock", "AT")]] == [22, 87]
    for kind in (UPDATE, TEST, "response", "self_caught", "selection", "run_start", "block_end", "BAD_pause"):
        assert trigger_code(Marker(1, kind, 0.0)) is None


def test_a_pulse_goes_up_and_down(box):
    with box.open() as sink:
        sink(Marker(1, "block_start", 0.0))
        sink(screen())
        assert box.read(3) == [0, 21, 0]
        sink(Marker(1, "run_end", 0.0))
    assert box.read(2) == [2, 0] and sink.error is None


def test_a_screen_neither_waits_for_a_pulse_nor_is_cut_short_by_the_end(box):
    with box.open(pulse_ms=500) as sink:
        for marker in (screen("instructions"), screen(), Marker(1, "abort", 0.0)):
            sink(marker)
    assert box.read(4) == [0, 4, 21, 0]


def test_a_box_that_ends_its_own_pulses_gets_no_zero(box):
    with box.open(pulse_ms=0) as sink:
        sink(screen())
        time.sleep(0.05)
        sink(screen("probe"))
    assert box.read(2) == [21, 8]


def test_a_pulled_cable_is_reported_and_taken_up_again(box, monkeypatch):
    monkeypatch.setattr(triggers, "RETRY_S", 0.02)
    with box.open() as sink:
        box.pull()
        sink(screen())
        sink(screen())
        assert "Check its cable" in sink.error
        box.plug()
        eventually(lambda: sink.error is None)
        sink(screen("probe"))
        assert box.read(3) == [0, 8, 0]


def test_a_box_that_stops_reading_blocks_nothing(box):
    with box.open(pulse_ms=0) as sink:
        assert any(sink(screen()) or sink.error for _ in range(500_000))


def test_a_port_that_is_missing_or_taken_is_refused(box, tmp_path):
    with box.open(), pytest.raises(OfftaskError, match="close other programs"), box.open():
        pass
    missing = Triggers(kind="serial", port=str(tmp_path / "none"))
    with pytest.raises(OfftaskError, match="none cannot be opened"), open_triggers(missing):
        pass


def test_off_does_nothing():
    with open_triggers(Triggers()) as sink:
        sink(screen())
    assert sink.error is None


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_parallel_ports_on_a_mock(platform, monkeypatch):
    written = []
    driver = SimpleNamespace(
        IsInpOutDriverOpen=lambda: 1, Inp32=lambda _: 0x2C, Out32=lambda *pair: written.append(pair)
    )
    library = SimpleNamespace(Parallel=lambda _: SimpleNamespace(setData=written.append))
    monkeypatch.setattr(trigger_ports, "sys", SimpleNamespace(platform=platform, maxsize=2**63))
    monkeypatch.setattr(trigger_ports, "require_extra", lambda *_: None)
    monkeypatch.setattr(ctypes, "WinDLL", lambda _: driver, raising=False)
    monkeypatch.setitem(sys.modules, "parallel", library)
    with open_triggers(Triggers(kind="parallel", port="0x378")) as sink:
        sink(screen())
    on_windows = [(0x37A, 0x0C), (0x378, 0), (0x378, 21), (0x378, 0)]
    assert written == ([0, 21, 0] if platform == "linux" else on_windows)
    if platform == "win32":
        with pytest.raises(OfftaskError, match="not the address"):
            trigger_ports.open_port(Triggers(kind="parallel", port="LPT1"))
