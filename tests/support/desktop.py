"""A virtual desktop with real key presses, and a live session on it."""

import os
import shutil
import subprocess
import time
from contextlib import contextmanager
from importlib.util import find_spec

import numpy as np
import pytest
from PIL import ImageGrab

from offtask.acquisition.simulation.amplifier import SimulatedAmplifier
from offtask.acquisition.simulation.brain import SimulatedBrain
from offtask.data_schema.markers import read_journal

from . import command

needs_desktop = pytest.mark.skipif(
    not (shutil.which("Xvfb") and shutil.which("xdotool") and find_spec("psychopy")),
    reason="needs Xvfb, xdotool and the [lab] extra",
)
PATIENCE_S = 90


class Desktop:
    def __init__(self, name):
        self.name = name

    @property
    def env(self):
        return os.environ | {"DISPLAY": self.name, "LC_ALL": "C.UTF-8", "LP_NUM_THREADS": "1"}

    def press(self, *keys):
        subprocess.run(["xdotool", "key", "--delay", "40", *keys], env=self.env, check=True)

    def type(self, text):
        subprocess.run(["xdotool", "type", "--delay", "80", text], env=self.env, check=True)

    def screenshot(self):
        return ImageGrab.grab(xdisplay=self.name)


@contextmanager
def desktop(size="1024x640"):
    read, write = os.pipe()
    server = subprocess.Popen(
        ["Xvfb", "-displayfd", str(write), "-screen", "0", f"{size}x24", "-nolisten", "tcp", "-noreset"],
        pass_fds=[write],
        stderr=subprocess.DEVNULL,
    )
    os.close(write)
    try:
        with os.fdopen(read) as number:
            yield Desktop(f":{number.readline().strip()}")
    finally:
        server.terminate()
        server.wait()


def amplifier(**options):
    return SimulatedAmplifier(SimulatedBrain(1, 1, **options), np.zeros_like)


class LiveSession:
    """`offtask run` in a process of its own, followed through its journals."""

    def __init__(self, protocol, study, *flags, env=None, subject="01"):
        self.study, self._seen = study, {}
        self._old = set(self.journals())
        self._log = study.with_name(f"{study.name}-{time.monotonic_ns()}.log")
        arguments = command("run", protocol, "--study", study, "--subject", subject, *flags)
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                arguments, env=env, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def output(self):
        return self._log.read_text()

    def journals(self):
        return sorted(self.study.glob("sourcedata/**/*_journal.jsonl"))

    def markers(self):
        """Yield each marker as it is journalled, until the process ends."""
        deadline = time.monotonic() + PATIENCE_S
        while True:
            ended = self.process.poll() is not None
            for journal in set(self.journals()) - self._old:
                for marker in read_journal(journal)[self._seen.get(journal, 0) :]:
                    self._seen[journal] = self._seen.get(journal, 0) + 1
                    deadline = time.monotonic() + PATIENCE_S
                    yield marker
            if ended:
                return
            assert time.monotonic() < deadline, self.output
            time.sleep(0.02)

    def until(self, kind):
        found = next((marker for marker in self.markers() if marker.type == kind), None)
        assert found, self.output
        return found

    def until_output(self, text):
        deadline = time.monotonic() + PATIENCE_S
        while text not in self.output:
            assert time.monotonic() < deadline and self.process.poll() is None, self.output
            time.sleep(0.02)

    def finish(self):
        code = self.process.wait(PATIENCE_S)
        assert "Traceback" not in self.output, self.output
        return code
