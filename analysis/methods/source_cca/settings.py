"""The recipe's settings."""

import re
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ....data_schema.settings import Settings
from ...recipe import Recipe
from .group_cca import CcaSettings
from .group_clusters import ClusterSettings


def _listed(value: Any) -> Any:
    values = [value] if isinstance(value, str | int | float) else value
    return [str(each) for each in values] if isinstance(values, list | tuple) else values


class MegSettings(Settings):
    maxwell: bool = True
    movement: bool = True
    ica_variance: float = Field(default=0.99, gt=0, lt=1)
    reject_ratio: float = Field(default=4.0, gt=1)
    inverse: Literal["dSPM", "sLORETA"] = "dSPM"
    snr: float = Field(default=1.0, gt=0)


class PowerSettings(Settings):
    space: Literal["auto", "sensors"] = "auto"
    overlap: float = Field(default=0.5, ge=0, le=0.9)
    min_windows: int = Field(default=5, ge=1)
    difference: Literal["power", "decibels"] = "power"
    bands_hz: dict[str, tuple[float, float]] = Field(
        default={"alpha": (7.0, 14.0), "beta": (20.0, 30.0)}, min_length=1
    )


class TraitSettings(Settings):
    use: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()

    _lists = field_validator("use", "covariates", mode="before")(_listed)


class MethodRecipe(Recipe):
    conditions: tuple[str, ...] = ("FA", "FP", "AT")
    meg: MegSettings = MegSettings()
    power: PowerSettings = PowerSettings()
    clusters: ClusterSettings = ClusterSettings()
    traits: TraitSettings = TraitSettings()
    cca: CcaSettings = CcaSettings()

    _lists = field_validator("conditions", mode="before")(_listed)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not 2 <= len({each.casefold() for each in self.conditions}) == len(self.conditions):
            raise ValueError("Give two or more different conditions.")
        for name, (low, high) in self.power.bands_hz.items():
            if not re.fullmatch(r"[A-Za-z0-9]+", name):
                raise ValueError(f"Name the band '{name}' with letters and digits only.")
            if low < self.cleaning.highpass_hz or high > self.cleaning.lowpass_hz:
                raise ValueError(f"Keep the band {name} within cleaning.highpass_hz and cleaning.lowpass_hz.")
            if high - low < 1 / self.epochs.length_s:
                raise ValueError(f"Make the band {name} at least {1 / self.epochs.length_s:g} Hz wide.")
        return self
