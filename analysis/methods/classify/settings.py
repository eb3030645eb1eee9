"""The settings of the `classify` method."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator

from ....data_schema.errors import did_you_mean
from ....data_schema.settings import Settings, Source
from ...estimators import is_classifier_key, model_names, model_options, options_key
from ...plugins import plugin, plugin_names
from ...recipe import Recipe


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class EvaluationSettings(Settings):
    folds: int = Field(default=5, ge=2)
    gap_s: float = Field(default=2.0, ge=0)
    permutations: int = Field(default=1000, ge=1, le=100_000)
    bootstraps: int = Field(default=1000, ge=100, le=100_000)
    across: tuple[Literal["session", "task", "subject"], ...] = ("session", "task", "subject")
    min_groups_per_class: int = Field(default=3, ge=2)
    min_trials_per_class: int = Field(default=10, ge=2)

    _one_is_a_list = field_validator("across", mode="before")(_as_list)


class MethodRecipe(Recipe):
    features: tuple[str, ...] = Field(min_length=1)
    model: str
    lead_in_s: float = Field(default=0.0, ge=0)
    evaluation: EvaluationSettings = EvaluationSettings()
    #: The `Options` of each feature and model, by name.
    options: dict[str, Any] = Field(default_factory=dict)

    _one_is_a_list = field_validator("features", mode="before")(_as_list)

    def resolved(self, source: Source) -> Self:
        folders = dict.fromkeys(plugin_names("features"), "features") | dict.fromkeys(model_names(), "models")
        chosen = {options_key(self.model): model_options(self.model, self.options, source)}
        foreign = {name: table for name, table in self.options.items() if is_classifier_key(name)}
        ours = [name for name in self.options if name not in foreign and name not in chosen]
        for key, names, known in (
            ("features", self.features, plugin_names("features")),
            ("options", ours, list(folders)),
        ):
            for name in names:
                if name not in known:
                    raise source.error(
                        [key, name], f"'{key}' cannot have '{name}'.", did_you_mean(name, known)
                    )
        options = {
            name: source.validate(
                plugin(folders[name], name).Options, self.options.get(name, {}), ["options", name]
            )
            for name in (*self.features, *ours)
        }
        features = tuple(dict.fromkeys(self.features))
        return self.model_copy(update={"options": options | foreign | chosen, "features": features})
