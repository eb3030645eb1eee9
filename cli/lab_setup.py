"""Start a study's set-up file, and check a lab against it."""

import os
import tomllib
from contextlib import ExitStack
from pathlib import Path

from ..acquisition.lab import lab_file, load_lab, template_file
from ..acquisition.preflight.findings import Finding
from ..data_schema.atomic import write_text
from ..data_schema.errors import OfftaskError
from ..data_schema.text import read_text


def init_study(study: str | Path, source: str | Path | None = None) -> Path:
    """Write a study's set-up file: the commented defaults, or a copy of another study's or file."""
    study = Path(study)
    file = lab_file(study)
    if study.exists() and not study.is_dir():
        raise OfftaskError("This is a file.", "Name a folder for the study.", study)
    if os.path.lexists(file):
        raise OfftaskError("The study has a set-up already.", "Edit it, or remove it first.", file)
    origin = template_file() if source is None else Path(source)
    origin = lab_file(origin) if origin.is_dir() else origin
    lab, text = load_lab(file=origin), read_text(origin)
    # What a file extends would not be found from its new place.
    write_text(file, lab.to_toml() if "extends" in tomllib.loads(text) else text)
    return file


def check_lab(
    protocol: str | Path | None = None,
    study: str | Path | None = None,
    *,
    lab: str | Path | None = None,
    stream: str | None = None,
    watch: bool = False,
    simulate: bool = False,
    window: bool = True,
    ask_key: bool = False,
) -> list[Finding]:
    """Print the pre-flight check and return its findings. The study is by default the current folder."""
    import numpy as np

    from ..acquisition.simulation.amplifier import SimulatedAmplifier
    from ..acquisition.simulation.brain import SimulatedBrain
    from ..paradigms.registry import load_protocol
    from ..paradigms.rehearsal import make_schedule
    from .preflight import Preflight, show, terminal
    from .stand_ins import simulated_lab

    if simulate and stream:
        raise OfftaskError("--simulate brings its own stream.", "Leave out --stream or --simulate.")
    study = Path(study or "")
    set_up = load_lab(study, Path(lab) if lab else None)
    loaded = None if protocol is None else load_protocol(protocol)
    session = None if loaded is None else (loaded, make_schedule(loaded, 1))
    console = terminal(stderr=False)
    if simulate:
        origin = "simulated"
    else:
        origin = str(
            lab
            or (lab_file(study) if lab_file(study).exists() else "defaults (`offtask init` writes a file)")
        )
    console.print(f"Set-up: {origin}", markup=False, highlight=False, soft_wrap=True)
    with ExitStack() as stack:
        if simulate:
            set_up = simulated_lab(set_up)
            stream = stack.enter_context(SimulatedAmplifier(SimulatedBrain(1, 1), np.zeros_like)).source_id
        preflight = Preflight(set_up, study, session, stream, window, ask_key)
        findings = preflight.watch(console) if watch else preflight.once()[0]
    show(findings, console)
    return findings
