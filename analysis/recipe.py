"""Recipes: the settings that every method shares, and loading them with changes from the command line."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..data_schema.errors import OfftaskError, did_you_mean
from ..data_schema.settings import Key, Settings, Source, merge, read_settings
from .cleaning.settings import CleaningSettings
from .plugins import plugin, plugin_names

RECIPE_FORMAT = 1
SHIPPED = Path(__file__).parent / "recipes"

Changes = Mapping[str, Any] | Sequence[str]


class LabelSettings(Settings):
    """How probe answers become labels."""

    question: str = "auto"
    trials_before_probe: int = Field(default=6, ge=1)
    seconds_before_probe: float = Field(default=12.0, gt=0)
    settle_s: float = Field(default=2.0, ge=0)
    #: Of a self-caught lapse: the most of each state that it gives, and what is left out before the press.
    lapse_s: float = Field(default=8.0, gt=0)
    movement_s: float = Field(default=2.0, ge=0)
    likert_split: Literal["midpoint", "median"] = "midpoint"
    scale_points: int | None = Field(default=None, ge=2)
    on_task: tuple[str, ...] = ()
    wandering: tuple[str, ...] = ()
    #: Whether to use probes that a monitor triggered. A model chose their moments, which biases any score.
    use_triggered: bool = False

    @field_validator("on_task", "wandering", mode="before")
    @classmethod
    def _one_answer_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int | float) else value

    @model_validator(mode="after")
    def _two_states(self) -> Self:
        if bool(self.on_task) != bool(self.wandering):
            raise ValueError("Give the answers of both on_task and wandering, or of neither.")
        if shared := sorted(set(self.on_task) & set(self.wandering)):
            raise ValueError(f"The answer {shared[0]} cannot be both on_task and wandering.")
        return self


class EpochSettings(Settings):
    """The window that is cut for each trial."""

    start_s: float = -0.2
    stop_s: float = 0.8
    rate_hz: float = Field(default=128.0, gt=0)

    @property
    def length_s(self) -> float:
        return self.stop_s - self.start_s

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        if self.length_s < 0.25 or self.stop_s < 0.1:
            raise ValueError("Make stop_s at least 0.1, and at least 0.25 later than start_s.")
        return self


class Recipe(Settings):
    """What every recipe has. A method's own settings model derives from this one."""

    format: int = RECIPE_FORMAT
    name: str = Field(pattern=r"^[\w][\w .+-]*$")
    method: str
    seed: int = Field(default=0, ge=0)
    contrast: str | None = None
    #: Whether to analyse the runs that LabRecorder set aside when their name was used again.
    use_backups: bool = False
    #: Whether to use what raters decided in `offtask review`.
    review: bool = True
    labels: LabelSettings = LabelSettings()
    cleaning: CleaningSettings = CleaningSettings()
    epochs: EpochSettings = EpochSettings()

    @model_validator(mode="after")
    def _no_aliasing(self) -> Self:
        if self.epochs.rate_hz < 3 * self.cleaning.lowpass_hz:
            raise ValueError("Make epochs.rate_hz at least three times cleaning.lowpass_hz.")
        return self

    def resolved(self, source: Source) -> Self:
        """Check, and fill in, whatever the model's own fields cannot."""
        return self


@dataclass(frozen=True)
class _ChangedSource(Source):
    changed: tuple[tuple[str, ...], ...] = ()

    def error(self, key: Key, cause: str, remedy: str) -> OfftaskError:
        """Point at the command line, not the file, when that is where the key was set."""
        for changed in self.changed:
            if all(ours == theirs for ours, theirs in zip(changed, key, strict=False)):
                return OfftaskError(cause, remedy, place=f"--set {'.'.join(changed)}")
        return super().error(key, cause, remedy)


def load_recipe(name: str | Path, changes: Changes | None = None) -> Recipe:
    """Return a shipped recipe or a file's, with `changes` as ``{"a.b": 1}`` or ``["a.b=1"]`` laid over it."""
    read = read_settings(name, "recipe", SHIPPED, RECIPE_FORMAT)
    values, changed = {"name": read.files[0].stem} | read.values, []
    for dotted, value in parse_changes(changes).items():
        changed.append(tuple(part.strip() for part in dotted.split(".")))
        for part in reversed(changed[-1]):
            value = {part: value}
        values = merge(values, value)
    source = _ChangedSource(values, read.files, tuple(changed))
    method, methods = values.get("method"), plugin_names("methods")
    if method is None:
        raise source.error(["method"], "The recipe names no method.", 'Start it with: extends = "default"')
    if method not in methods:
        raise source.error(["method"], f"There is no method '{method}'.", did_you_mean(str(method), methods))
    recipe: Recipe = source.validate(plugin("methods", method).MethodRecipe)
    return recipe.resolved(source)


def parse_changes(changes: Changes | None) -> dict[str, Any]:
    """Return changes by dotted key. Typed values are TOML, with quotes and brackets optional."""
    if changes is None or isinstance(changes, Mapping):
        return dict(changes or {})
    parsed = {}
    for change in [changes] if isinstance(changes, str) else changes:
        key, equals, text = change.partition("=")
        if not equals or not key.strip():
            raise OfftaskError(
                f"--set cannot take '{change}'.", "Write KEY=VALUE, as in labels.trials_before_probe=3."
            )
        parsed[key.strip()] = _typed_value(text.strip())
    return parsed


def _typed_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        # A shell removes the quotes that TOML wants around text.
        if "," in text or text.startswith("["):
            return [_typed_value(part.strip()) for part in text.strip("[]").split(",") if part.strip()]
        return text
