"""What cleaning did, small enough to keep for every participant."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Component:
    """A removed independent component. `pattern` is its map, by channel."""

    kind: str
    evidence: str
    variance_share: float
    pattern: dict[str, float]


@dataclass
class RunRecord:
    """What was done to one run. `skipped` holds a sentence for each step that could not be done as asked."""

    name: str
    notch_hz: float | None = None
    interpolated: dict[str, str] = field(default_factory=dict)
    #: 0 when no ICA was fitted.
    n_components: int = 0
    #: The ways in which components were judged.
    detectors: list[str] = field(default_factory=list)
    components: list[Component] = field(default_factory=list)
    #: On the unit sphere, for the maps.
    positions: dict[str, list[float]] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)


@dataclass
class Record:
    """What was done to one participant's runs of a task."""

    reference: str = "as_recorded"
    runs: list[RunRecord] = field(default_factory=list)
    dropped_channels: dict[str, str] = field(default_factory=dict)
    dropped_trials: dict[str, int] = field(default_factory=dict)
    n_trials: int = 0
    skipped: list[str] = field(default_factory=list)
