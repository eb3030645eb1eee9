import json

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import DescrStatsW
from typer.testing import CliRunner

from offtask.analysis import compare
from offtask.cli.main import app
from offtask.data_schema import OfftaskError

FIRST = [0.60, 0.55, 0.70, 0.65, 0.50, 0.62]
SECOND = [0.66, 0.58, 0.69, 0.75, 0.57, 0.66]


@pytest.fixture
def results(tmp_path):
    def write(name, contrast="", onset=7, **by_evaluation):
        folder = tmp_path / name
        folder.mkdir()
        (folder / "recipe.toml").write_text(f'name = "{name}"\n{contrast}')
        (folder / "probes.tsv").write_text(f"participant_id\tonset\nsub-0\t{onset}\n")
        description = {"OfftaskResults": {"Format": 1, "Command": "analyze", "Simulated": True}}
        (folder / "dataset_description.json").write_text(json.dumps(description))
        rows = [
            (who, "sart", model, evaluation, "auc", value if model == name else 0.5, 60)
            for evaluation, values in by_evaluation.items()
            for who, value in [*((f"sub-{n}", value) for n, value in enumerate(values)), ("group", 0.99)]
            for model in (name, "time_on_task")
        ]
        columns = ["participant_id", "task", "model", "evaluation", "metric", "value", "n_trials"]
        table = pd.DataFrame(rows, columns=columns).sample(frac=1, random_state=len(name))
        table.to_csv(folder / "scores.tsv", sep="\t", index=False)
        return folder

    return write


def test_the_statistics_are_paired_by_participant(results):
    three = (
        results("a", within=FIRST),
        results("bb", within=[*SECOND, 0.1]),
        results("ccc", within=FIRST[::-1]),
    )
    comparison = compare(*three)
    test, gains = comparison.tests.iloc[0], np.subtract(SECOND, FIRST)
    reference = DescrStatsW(gains)
    assert (test["first"], test["second"], test["n"], test["second_higher"]) == ("a", "bb", 6, 5)
    assert [test["t"], test["p_value"]] == pytest.approx(reference.ttest_mean()[:2])
    assert [test["ci_low"], test["ci_high"]] == pytest.approx(reference.tconfint_mean())
    assert test["d_z"] == pytest.approx(test["t"] / 6**0.5)
    assert test["p_wilcoxon"] == pytest.approx(4 / 64), "only the smallest difference is negative"
    holm = multipletests(comparison.tests["p_value"], method="holm")[1]
    assert list(comparison.tests["p_holm"]) == pytest.approx(holm)
    assert "Left out where bb has a score and a has none: sub-6." in comparison.notes


def test_a_published_score_never_meets_an_honest_one(results):
    honest = results("a", within=FIRST)
    comparison = compare(honest, results("b", within=SECOND, as_published=[0.9] * 6))
    assert comparison.tests[["evaluation", "mean_second"]].values.tolist() == [
        ["within", pytest.approx(np.mean(SECOND))]
    ]
    with pytest.raises(OfftaskError, match="a has within; c has as_published"):
        compare(honest, results("c", as_published=SECOND))


def test_equal_or_too_few_scores_give_no_t_test(results):
    first = results("a", within=FIRST)
    assert compare(first, results("b", within=FIRST)).tests["p_value"].isna().all()
    assert "A test needs 3" in compare(first, results("c", within=SECOND[:2])).notes[-1]


def test_what_cannot_be_compared_is_explained(results, tmp_path):
    first = results("a", within=FIRST)
    for others, options, message in [
        ([], {}, "needs two results"),
        ([first], {}, "named twice"),
        ([tmp_path], {}, "not results of"),
        (["default"], {}, "offtask compare STUDY"),
        (["defualt"], {"study": tmp_path}, "Did you mean 'default'"),
        ([f"{first}:time_on_tusk"], {}, "Did you mean 'time_on_task'"),
        ([f"{first}:time_on_task"], {"metric": "aux"}, "Did you mean 'auc'"),
        ([results("b", 'contrast = "task=x,y"', within=SECOND)], {}, "different things"),
        ([results("c", onset=9, within=SECOND)], {}, "different recordings under the name sub-0"),
    ]:
        with pytest.raises(OfftaskError, match=message):
            compare(first, *others, **options)


def test_the_command_prints_and_saves_the_tests_over_nothing_else(results, tmp_path):
    first = results("a", within=FIRST)
    arguments = ["compare", f"{first}:time_on_task", str(first), "--out"]
    for _ in range(2):
        printed = CliRunner().invoke(app, [*arguments, str(tmp_path / "tests.tsv")]).stdout
        assert printed.startswith("auc, sart, within (simulated)")
        assert "a - time_on_task: 0.603 - 0.500 = +0.103, higher in 5 of 6" in printed
    assert pd.read_csv(tmp_path / "tests.tsv", sep="\t")["n"].tolist() == [6]
    refused = CliRunner().invoke(app, [*arguments, str(first / "scores.tsv")])
    assert "not an earlier comparison" in str(refused.exception)
