"""The recipe's settings."""

from typing import Any, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from ....data_schema.settings import Settings
from ...features import spectral
from ...recipe import Recipe


class SectionSettings(spectral.Options):
    min_epochs: int = Field(default=5, ge=2)
    outlier_z: float = Field(default=5.0, gt=0)
    time_course_step_s: float = Field(default=5.0, gt=0)


class ExclusionSettings(Settings):
    ces_d_sd: float = Field(default=2.0, gt=0)
    min_rating_range: float = Field(default=2.0, gt=0)
    min_sections: int = Field(default=8, ge=4)


class SearchSettings(Settings):
    threshold_step: float = Field(default=0.01, ge=0.001, le=1)
    max_electrodes: int = Field(default=9, ge=2)
    folds: int = Field(default=5, ge=2)
    c: tuple[PositiveFloat, ...] = Field(default=(0.125, 0.5, 2.0), min_length=1)
    epsilon: tuple[PositiveFloat, ...] = Field(default=(0.125, 0.5), min_length=1)
    gamma_factors: tuple[PositiveFloat, ...] = Field(default=(1.0,), min_length=1)

    @field_validator("c", "epsilon", "gamma_factors", mode="before")
    @classmethod
    def _one_value_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int | float) else value


class EvaluationSettings(Settings):
    held_out_share: float = Field(default=1 / 3, gt=0, lt=1)
    permutations: int = Field(default=1000, ge=1, le=100_000)
    as_published: bool = True


class MethodRecipe(Recipe):
    sections: SectionSettings = SectionSettings()
    exclusions: ExclusionSettings = ExclusionSettings()
    search: SearchSettings = SearchSettings()
    evaluation: EvaluationSettings = EvaluationSettings()

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.contrast is not None:
            raise ValueError("This recipe predicts ratings. Use the default recipe for a contrast.")
        if self.sections.min_epochs * self.epochs.length_s > self.labels.seconds_before_probe:
            raise ValueError("Make labels.seconds_before_probe long enough for sections.min_epochs epochs.")
        for name, (_, high) in self.sections.bands_hz.items():
            if high > self.cleaning.lowpass_hz:
                raise ValueError(f"Make the band {name} end at or below cleaning.lowpass_hz.")
        return self
