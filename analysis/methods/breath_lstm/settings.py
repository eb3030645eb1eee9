"""The recipe's settings."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ....data_schema.settings import Settings
from ...features import spectral
from ...recipe import Recipe


class InputSettings(spectral.Options):
    kind: Literal["band_power", "samples"] = "band_power"
    steps: int = Field(default=5, ge=1)


class NetworkSettings(Settings):
    units: int = Field(default=128, ge=1)
    epochs: int = Field(default=20, ge=1)
    patience: int = Field(default=4, ge=1)
    batch_size: int = Field(default=32, ge=1)
    learning_rate: float = Field(default=0.001, gt=0, le=1)


class EvaluationSettings(Settings):
    held_out_share: float = Field(default=0.15, gt=0, le=0.5)
    stretches: int = Field(default=4, ge=1)
    validation_share: float = Field(default=0.2, gt=0, le=0.5)
    min_episodes: int = Field(default=6, ge=4)
    permutations: int = Field(default=1000, ge=1, le=100_000)
    as_published: bool = True


class ForecasterSettings(Settings):
    rows: int = Field(default=15651, ge=1000)
    history: int = Field(default=250, ge=1, le=400)
    examples: int = Field(default=128, ge=10)


class MethodRecipe(Recipe):
    input: InputSettings = InputSettings()
    network: NetworkSettings = NetworkSettings()
    evaluation: EvaluationSettings = EvaluationSettings()
    forecaster: ForecasterSettings = ForecasterSettings()

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.contrast is not None:
            raise ValueError("This recipe detects self-caught lapses. Use the default recipe for a contrast.")
        if self.evaluation.held_out_share * self.evaluation.stretches > 0.8:
            raise ValueError("Make evaluation.held_out_share times evaluation.stretches at most 0.8.")
        return self
