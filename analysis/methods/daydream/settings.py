"""The recipe's settings."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ....data_schema.settings import Settings
from ...features import spectral
from ...recipe import Recipe

Model = Literal["random_forest", "svm", "lstm"]


class PointSettings(spectral.Options):
    rate_hz: float = Field(default=10.0, gt=0, le=50)
    plateau_s: float = Field(default=0.2, ge=0.02)
    min_block_s: float = Field(default=10.0, gt=0)


class VoteSettings(Settings):
    window_s: float = Field(default=10.0, gt=0)
    centred: bool = True


class TrainingSettings(Settings):
    step_s: float = Field(default=1.0, gt=0)
    max_points: int = Field(default=2000, ge=50)
    trees: int = Field(default=40, ge=1)
    svm_c: float = Field(default=0.05, gt=0)
    lstm_steps: int = Field(default=5, ge=1)
    lstm_units: int = Field(default=32, ge=1)
    lstm_epochs: int = Field(default=10, ge=1)


class EvaluationSettings(Settings):
    folds: int = Field(default=3, ge=2)
    permutations: int = Field(default=1000, ge=1, le=100_000)
    as_published: bool = True
    published_folds: int = Field(default=10, ge=2)


class MethodRecipe(Recipe):
    models: tuple[Model, ...] = Field(default=("random_forest", "svm", "lstm"), min_length=1)
    points: PointSettings = PointSettings()
    vote: VoteSettings = VoteSettings()
    training: TrainingSettings = TrainingSettings()
    evaluation: EvaluationSettings = EvaluationSettings()

    @field_validator("models", mode="before")
    @classmethod
    def _one_model_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if len(set(self.models)) < len(self.models):
            raise ValueError("Name each model once.")
        if self.points.min_block_s < 2 * self.epochs.length_s:
            raise ValueError("Make points.min_block_s at least twice as long as an epoch.")
        for name, (_, high) in self.points.bands_hz.items():
            if high > self.cleaning.lowpass_hz:
                raise ValueError(f"Make the band {name} end at or below cleaning.lowpass_hz.")
        return self
