import numpy as np
import pytest
from sklearn.preprocessing import FunctionTransformer

from offtask.analysis import estimators, load_model
from offtask.analysis.estimators import build_model
from offtask.analysis.model_file import SavedModel
from offtask.analysis.recipe import load_recipe
from offtask.data_schema import OfftaskError
from support.probe_studies import noise, outcomes, probe_events, with_alpha, write_run

FOREST = "sklearn.ensemble.RandomForestClassifier"
y = np.arange(60) % 2
X = np.random.default_rng(0).standard_normal((60, 3)) + 8 * y[:, None]


def saved(path, pipeline):
    path.write_bytes(SavedModel(pipeline, "sub-01", "sart", [], [], "", "", [], False).to_bytes())
    return path


@pytest.mark.parametrize(
    ("name", "options"),
    [
        (FOREST, {"n_estimators": 3, "class_weight": {"0": 1, "1": 2}, "max_depth": "None"}),
        ("sklearn.ensemble.HistGradientBoostingClassifier", {"max_iter": 3}),
        ("sklearn.neighbors.KNeighborsClassifier", {}),
        ("sklearn.gaussian_process.GaussianProcessClassifier", {}),
        ("sklearn.neural_network.MLPClassifier", {"hidden_layer_sizes": [8], "learning_rate_init": 0.1}),
        ("sklearn.calibration.CalibratedClassifierCV", {"estimator": {"model": "sklearn.svm.SVC", "C": 2}}),
        ("sklearn.ensemble.VotingClassifier", {"estimators": [["a", {"model": "sklearn.svm.SVC"}]]}),
    ],
)
def test_classifiers_of_every_kind_decide_and_load_again(name, options, tmp_path):
    model = build_model(name, options).fit(X[:50], y[:50])
    assert list(model.decision_function(X[50:]) > 0) == list(y[50:] == 1)
    loaded = load_model(saved(tmp_path / "model.skops", model)).pipeline
    assert np.array_equal(loaded.decision_function(X), model.decision_function(X))


def test_a_model_file_cannot_call_a_function_of_ours(tmp_path):
    with pytest.raises(OfftaskError, match="does not load"):
        load_model(saved(tmp_path / "model.skops", FunctionTransformer(estimators.options_key)))


def test_the_seed_decides_the_forest():
    def decisions(seed):
        return list(build_model(FOREST, {"n_estimators": 3}, seed).fit(X % 1, y).decision_function(X % 1))

    assert decisions(1) == decisions(1) != decisions(2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["model=os.getcwd"], "cannot have 'os.getcwd'"),
        (["model=sklearn.datasets.load_iris"], "cannot have"),
        (["model=sklearn.pipeline.Pipeline"], "cannot have"),
        (["model=sklearn.svm.SVR"], "cannot have"),
        (["model=RandomForest"], f"Did you mean '{FOREST}'"),
        ([f"model={FOREST}", "options.RandomForestClassifier.n_estimator=5"], "Did you mean 'n_estimators'"),
        ([f"model={FOREST}", "options.RandomForestClassifier.max_depth=-1"], "--set .*max_depth.*must be"),
        ([f"model={FOREST}", "options.RandomForestClassifier.n_jobs=2"], "Use --jobs"),
        (
            [
                "model=sklearn.ensemble.BaggingClassifier",
                "options.BaggingClassifier.estimator.model=os.getcwd",
            ],
            "cannot have 'os.getcwd'",
        ),
    ],
)
def test_a_recipe_names_only_classifiers_and_their_options(changes, message):
    with pytest.raises(OfftaskError, match=message):
        load_recipe("default", changes)


def test_a_classifier_that_cannot_fit_the_features_is_explained():
    with pytest.raises(OfftaskError, match=r"MultinomialNB cannot work .*Negative values"):
        build_model("sklearn.naive_bayes.MultinomialNB", {}).fit(X, y)


def test_a_named_model_is_scored_and_says_how_slow_it_is(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(estimators, "SLOW_S", 0)
    monkeypatch.setattr(estimators, "_said", set())
    write_run(tmp_path, probe_events(), with_alpha(noise(160)))
    changes = [
        f"model={FOREST}",
        "options.RandomForestClassifier.n_estimators=5",
        "evaluation.permutations=4",
    ]
    [outcome] = outcomes(tmp_path, *changes, "features=spectral")
    assert outcome.verdict.auc > 0.8
    assert caplog.text.count("RandomForestClassifier is fitted again for every permutation") == 1
    recipe = load_recipe("default", changes)
    (tmp_path / "again.toml").write_text(recipe.to_toml())
    assert load_recipe(tmp_path / "again.toml") == recipe
