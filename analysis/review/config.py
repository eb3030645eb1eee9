"""A study's own categories, reasons, wording and thresholds, from ``code/review.toml``."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from ...data_schema.events import plain
from ...data_schema.settings import Settings, read_settings

REVIEW_FORMAT = 1
#: What an exclusion is called wherever it stands among answers.
EXCLUDED = "excluded"


class Category(Settings):
    """A code for free text. One that `means` no state gives no label."""

    name: str
    means: Literal["on_task", "wandering"] | None = None


class Question(Settings):
    """The wording of a question, and of its answers by their value."""

    text: str = ""
    options: dict[str, str] = Field(default_factory=dict)

    @field_validator("options", mode="before")
    @classmethod
    def _a_list_counts_from_one(cls, value: Any) -> Any:
        return {str(at): label for at, label in enumerate(value, 1)} if isinstance(value, list) else value


class Thresholds(Settings):
    """When an item is doubtful."""

    fast_s: float = Field(default=0.3, ge=0)
    same_answers: int = Field(default=8, ge=2)
    window_s: float = Field(default=12.0, gt=0)
    artefact_uv: float = Field(default=150.0, gt=0)
    artefact_share: float = Field(default=0.3, gt=0, le=1)


class ReviewConfig(Settings):
    """The settings of a study's review."""

    format: int = REVIEW_FORMAT
    categories: tuple[Category, ...] = (
        Category(name="task", means="on_task"),
        Category(name="task-related", means="on_task"),
        Category(name="personal", means="wandering"),
        Category(name="daydream", means="wandering"),
        Category(name="surroundings"),
        Category(name="blank"),
        Category(name="unclear"),
    )
    reasons: tuple[str, ...] = Field(
        default=("wrong key", "not following the task", "interrupted", "asleep", "bad signal", "other"),
        min_length=1,
    )
    questions: dict[str, Question] = Field(default_factory=dict)
    thresholds: Thresholds = Thresholds()

    @field_validator("categories", mode="before")
    @classmethod
    def _a_name_is_enough(cls, value: Any) -> Any:
        if isinstance(value, list):
            return [{"name": each} if isinstance(each, str) else each for each in value]
        return value

    @field_validator("categories")
    @classmethod
    def _distinct(cls, categories: tuple[Category, ...]) -> tuple[Category, ...]:
        names = [plain(each.name) for each in categories]
        if len(set(names)) < len(names) or {"", EXCLUDED, "exclude"} & set(names):
            raise ValueError("Give each category a name of its own, other than 'exclude' or 'excluded'.")
        return categories

    def category(self, name: str) -> Category | None:
        """Return a category, whatever the letter case of `name`."""
        return next((each for each in self.categories if plain(each.name) == plain(name)), None)


def load_config(study: Path) -> ReviewConfig:
    """Return the study's settings, or the defaults if it has none."""
    path = Path(study) / "code" / "review.toml"
    if not path.exists():
        return ReviewConfig()
    return read_settings(path, "review file", version=REVIEW_FORMAT).validate(ReviewConfig)
