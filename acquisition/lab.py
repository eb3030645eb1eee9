"""A lab's set-up: what stays the same from one protocol to the next."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from ..data_schema.settings import Settings, read_settings


class Monitor(Settings):
    """The participant's screen."""

    width_cm: float = Field(default=53.0, ge=5, le=1000)
    distance_cm: float = Field(default=60.0, ge=5, le=2000)
    screen: int = Field(default=0, ge=0)
    fullscreen: bool = True
    refresh_hz: float | None = Field(default=None, ge=23, le=500)
    display_lag_ms: float = Field(default=0.0, ge=-500, le=500)
    photodiode: Literal["off", "top-left", "top-right", "bottom-left", "bottom-right"] = "off"


class Recording(Settings):
    """Which program records the signal, and which other streams must be there."""

    recorder: Literal["offtask", "labrecorder", "vendor"] = "offtask"
    other_streams: tuple[str, ...] = ()

    @field_validator("other_streams")
    @classmethod
    def _each_once(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return _distinct(names)


class Signal(Settings):
    """The amplifier. What is left empty is taken from the stream."""

    stream: str = ""
    rate_hz: float | None = Field(default=None, gt=0)
    channels: tuple[str, ...] = ()
    unit: str = ""
    reference: str = ""
    mains_hz: float | None = None

    @field_validator("channels")
    @classmethod
    def _each_once(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return _distinct(names)

    @field_validator("unit")
    @classmethod
    def _a_voltage(cls, unit: str) -> str:
        if unit.strip():
            from .importing.units import microvolts_per

            if microvolts_per(unit) is None:
                raise ValueError(
                    'Give "uV", "mV", "V", "nV", or one step of the converter, as in "0.02235uV".'
                )
        return unit.strip()

    @field_validator("mains_hz")
    @classmethod
    def _a_grid(cls, mains_hz: float | None) -> float | None:
        if mains_hz not in (None, 50, 60):
            raise ValueError("Give 50 or 60.")
        return mains_hz


class Triggers(Settings):
    """The port on which TTL codes mirror the markers."""

    kind: Literal["off", "serial", "parallel"] = "off"
    port: str = ""
    baud: int = Field(default=115200, gt=0)
    pulse_ms: float = Field(default=10.0, ge=0, le=1000)

    @model_validator(mode="after")
    def _has_port(self) -> Self:
        if self.kind != "off" and not self.port.strip():
            example = "COM3" if self.kind == "serial" else "0x378"
            raise ValueError(f'{self.kind.capitalize()} triggers need a port, as in port = "{example}".')
        return self


class Check(Settings):
    """The limits of the pre-flight check."""

    ignore_channels: tuple[str, ...] = ()
    flat_uv: float = Field(default=0.3, ge=0)
    noisy_uv: float = Field(default=50.0, gt=0)
    noisy_ratio: float = Field(default=6.0, gt=1)
    mains_uv: float = Field(default=100.0, gt=0)
    mains_ratio: float = Field(default=25.0, gt=0)
    railed_percent: float = Field(default=10.0, gt=0, le=100)
    rate_percent: float = Field(default=5.0, gt=0)
    clock_s: float = Field(default=1.0, gt=0)
    spare_disk_mb: float = Field(default=500.0, ge=0)


class Lab(Settings):
    """Everything in a set-up file."""

    format: int = 1
    monitor: Monitor = Monitor()
    recording: Recording = Recording()
    signal: Signal = Signal()
    triggers: Triggers = Triggers()
    check: Check = Check()


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(name.strip() for name in names)
    if "" in names:
        raise ValueError("Remove the empty name.")
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise ValueError(f"'{twice}' stands twice. Give each name once.")
    return names


def lab_file(study: Path) -> Path:
    """Return where a study keeps its set-up."""
    return Path(study, "code", "lab.toml")


def load_lab(study: Path | None = None, file: Path | None = None) -> Lab:
    """Read `file`, or else the study's set-up file, or else return the defaults."""
    if file is None and study is not None and lab_file(study).exists():
        file = lab_file(study)
    return Lab() if file is None else read_settings(file, "lab set-up").validate(Lab)


def template_file() -> Path:
    """Return the commented file of defaults that a new study starts from."""
    return Path(__file__).with_name("lab.toml")
