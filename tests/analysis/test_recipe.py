import pytest

from offtask.analysis.methods.classify import MethodRecipe
from offtask.analysis.plugins import plugin
from offtask.analysis.recipe import load_recipe
from offtask.data_schema import OfftaskError


def test_a_file_extends_the_default_and_the_resolved_recipe_loads_back(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "default"\n[labels]\ntrials_before_probe = 3\n')
    recipe = load_recipe(tmp_path / "mine.toml", ["features=spectral", "options.spectral.bands_hz.mu=9,11"])
    assert (recipe.name, recipe.labels.trials_before_probe, recipe.features) == ("mine", 3, ("spectral",))
    assert recipe.options["spectral"].bands_hz["mu"] == (9, 11)
    (tmp_path / "resolved.toml").write_text(recipe.to_toml())
    assert load_recipe(tmp_path / "resolved.toml") == recipe


def test_the_shipped_file_shows_the_defaults_of_the_code():
    recipe = load_recipe("default")
    options = {name: plugin("features", name).Options() for name in recipe.features}
    options[recipe.model] = plugin("models", recipe.model).Options()
    chosen = recipe.model_dump(include={"name", "method", "features", "model", "lead_in_s"})
    assert recipe == MethodRecipe(**chosen, options=options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            "labels.trial_before_probe=3",
            "^--set labels.trial_before_probe: .*Did you mean 'trials_before_probe'",
        ),
        ("evaluation.folds=1", "^--set evaluation.folds: "),
        ("evaluation.folds", "KEY=VALUE"),
        ("model=logistik", "Did you mean 'logistic'"),
        ("method=clasify", "Did you mean 'classify'"),
        ("features=[spectal]", "Did you mean 'spectral'"),
        ("options.shrinkage_lda.shrink=1", "Did you mean 'shrinkage'"),
        ("labels.on_task=1", "both on_task and wandering"),
        ("cleaning.highpass_hz=40", "lower than lowpass_hz"),
        ("name=../up", "'name' cannot be"),
    ],
)
def test_a_wrong_change_is_explained(change, message):
    with pytest.raises(OfftaskError, match=message):
        load_recipe("default", [change])


def test_a_wrong_key_in_a_file_is_shown_with_its_line(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "default"\n[cleaning]\nreject_mv = 3\n')
    with pytest.raises(OfftaskError, match=r"mine\.toml, line 3: .*Did you mean 'reject_uv'"):
        load_recipe(tmp_path / "mine.toml")
