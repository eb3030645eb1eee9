"""The settings of the `live` method."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ....data_schema.settings import Settings, Source
from ..classify import settings as classify


class LiveSettings(Settings):
    segment_s: float = Field(default=1.0, ge=0.5, le=10)
    step_s: float = Field(default=0.5, ge=0.05, le=2)
    window_s: float = Field(default=10.0, le=120)
    min_clean_share: float = Field(default=0.5, gt=0, le=1)
    max_sd: float = Field(default=6.0, gt=0)
    max_ratio: float = Field(default=3.0, gt=1)

    @model_validator(mode="after")
    def _nested(self) -> Self:
        if not self.step_s <= self.segment_s <= self.window_s:
            raise ValueError("Make step_s no longer than segment_s, and segment_s no longer than window_s.")
        return self


class MethodRecipe(classify.MethodRecipe):
    features: tuple[str, ...] = ("spectral",)
    live: LiveSettings = LiveSettings()

    def resolved(self, source: Source) -> Self:
        cleaning = self.cleaning
        for key, fits, remedy in (
            ("features", self.features == ("spectral",), 'Only "spectral" needs no stimulus.'),
            ("cleaning.ica.remove", not cleaning.ica.remove, "Segments with artefacts are left out instead."),
            ("cleaning.bad_channels", cleaning.bad_channels == "drop", 'Give "drop".'),
            ("cleaning.notch_hz", cleaning.notch_hz == "off", "Keep lowpass_hz below the mains instead."),
            (
                "cleaning.reference",
                cleaning.reference in ("auto", "average", "as_recorded"),
                'Give "auto", "average" or "as_recorded".',
            ),
            ("evaluation.across", set(self.evaluation.across) <= {"session"}, 'Give ["session"] or [].'),
        ):
            if not fits:
                raise source.error(key.split("."), f"A live model cannot have this '{key}'.", remedy)
        recipe = super().resolved(source)
        at_hz = np.arange(0, cleaning.lowpass_hz, 1 / self.live.segment_s)
        at_hz = at_hz[at_hz >= cleaning.highpass_hz]
        for name, (low, high) in recipe.options["spectral"].bands_hz.items():
            if not ((at_hz >= low) & (at_hz < high)).any():
                cause = f"A segment holds no frequency in the band '{name}'."
                remedy = "Widen the band, move it between highpass_hz and lowpass_hz, or lengthen segment_s."
                raise source.error(["options", "spectral", "bands_hz", name], cause, remedy)
        return recipe
