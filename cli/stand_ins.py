"""A simulated participant and the brain that goes with it."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..acquisition.lab import Lab
from ..acquisition.simulation.brain import SimulatedBrain
from ..data_schema.study import RunId, label_identity
from ..data_schema.tables import write_tsv
from ..paradigms.attention import STEP_S
from ..paradigms.participant import SimulatedParticipant


def simulated_lab(lab: Lab | None = None) -> Lab:
    """Return the set-up of a simulation: the lab's monitor, in a window, and none of its other hardware."""
    monitor = lab.monitor.model_dump(include={"width_cm", "distance_cm", "screen"}) if lab else {}
    return Lab.model_validate({"monitor": monitor | {"fullscreen": False}, "signal": {"mains_hz": 50}})


@dataclass(frozen=True)
class Mind:
    """What a simulation is asked for. `wandering` is a share of the time, where it is not left to chance."""

    effect: float = 1.0
    seed: int = 0
    wandering: float | None = None


@dataclass(frozen=True)
class StandIns:
    participant: SimulatedParticipant
    brain: SimulatedBrain

    @classmethod
    def of(cls, run: RunId, start_s: float, mind: Mind | None = None) -> "StandIns":
        """Make the same person for all runs of one label and seed."""
        mind = mind or Mind()
        person = f"{mind.seed}/{label_identity(run.subject)}"
        person_seed = zlib.crc32(person.encode())
        run_seed = zlib.crc32(f"{person}/{run.session}/{run.task}/{run.run}".encode())
        return cls(
            SimulatedParticipant(person_seed, run_seed, start_s, mind.effect, mind.wandering),
            SimulatedBrain(person_seed, run_seed, mind.effect),
        )

    def write_truth(self, study: Path, run: RunId, start_s: float, end_s: float) -> None:
        """Save the hidden state, timed from the run's `run_start` event."""
        elapsed_s = np.arange(0, end_s - start_s, STEP_S)
        wandering = self.participant.wandering(start_s + elapsed_s).round(4)
        write_tsv(run.truth(study), pd.DataFrame({"since_run_start": elapsed_s, "wandering": wandering}))
