"""The settings of the erp_svm method."""

from typing import Annotated, Self

from pydantic import Field, PositiveFloat, model_validator

from ....data_schema.settings import Settings
from ...recipe import Recipe

Grid = Annotated[tuple[PositiveFloat, ...], Field(min_length=1)]


class SearchSettings(Settings):
    """Each gamma is divided by the number of columns."""

    C: Grid = (0.25, 1.0, 4.0, 16.0)
    gamma: Grid = (0.0625, 0.25, 1.0, 4.0)
    marker_C: Grid = (0.25, 2.0)
    marker_gamma: Grid = (0.25, 1.0)
    folds: int = Field(default=3, ge=2)


class ScoringSettings(Settings):
    folds: int = Field(default=5, ge=2)
    gap_s: float = Field(default=2.0, ge=0)
    permutations: int = Field(default=199, ge=1, le=100_000)
    min_groups_per_class: int = Field(default=3, ge=2)
    min_trials_per_class: int = Field(default=30, ge=5)
    equivalence_margin: float = Field(default=0.05, gt=0)


class MethodRecipe(Recipe):
    n1_stop_ms: float = Field(default=200.0, ge=120, le=600)
    as_published: bool = True
    single_markers: bool = True
    search: SearchSettings = SearchSettings()
    evaluation: ScoringSettings = ScoringSettings()

    @model_validator(mode="after")
    def _room_for_the_markers(self) -> Self:
        if self.epochs.start_s > -0.1 or self.epochs.stop_s < 0.7 or self.epochs.rate_hz < 64:
            raise ValueError("The markers need epochs from -0.1 s to 0.7 s or longer, at 64 Hz or more.")
        return self
