"""Labels and results in a few lines of plain text."""

from typing import TYPE_CHECKING

import pandas as pd

from .outcome import Outcome
from .results import Labels, Results
from .trials import Labelled, counted

if TYPE_CHECKING:
    from .comparison import Comparison


def who(labelled: Labelled) -> str:
    """Name a participant and task, and say so if the data is simulated."""
    return f"{labelled.participant_id} {labelled.task}{' (simulated)' if labelled.simulated else ''}"


def p_text(p_value: float) -> str:
    return "< 0.001" if p_value < 0.0005 else f"{p_value:.3f}"


def label_lines(labels: Labels) -> list[str]:
    """Return the rule, and per participant what was labelled and what was left out."""
    lines = [rule for rule in dict.fromkeys(each.rule for each in labels.labelled) if rule]
    for each in labels.labelled:
        parts = []
        for label, state in enumerate(each.states):
            groups = each.trials["group"][each.trials["label"] == label]
            size = counted(groups.nunique(), each.unit)
            parts.append(f"{state.replace('on_task', 'on task')} {size} ({counted(len(groups), 'trial')})")
        lines.append(f"{who(each)}: {', '.join(parts)}")
        reasons = each.probes["left_out"][each.probes["left_out"] != ""].value_counts()
        noun = "episode" if each.unit == "episode" else "probe"
        lines += [f"    left out {counted(count, noun)}: {reason}" for reason, count in reasons.items()]
    return lines + labels.review.splitlines()


def result_lines(results: Results) -> list[str]:
    """Return each participant's verdict, or the reason that there is none."""
    lines = [f"{who(each.labelled)}: {_verdict(each)}" for each in results.outcomes]
    return lines + results.group.summary.splitlines() + results.review.splitlines()


def _verdict(outcome: Outcome) -> str:
    if (verdict := outcome.verdict) is None:
        return f"no score. {outcome.reason}" if outcome.reason else outcome.summary or "analysed"
    figures = f"AUC {verdict.auc:.2f}, p {p_text(verdict.p_value)}, time on task {verdict.baseline_auc:.2f}"
    return f"{verdict} ({figures})"


def comparison_lines(comparison: "Comparison") -> list[str]:
    """Return, for each task and evaluation, the participants' scores and then the paired tests."""
    lines = []
    for (task, evaluation), tests in comparison.tests.groupby(["task", "evaluation"], sort=False):
        scores = comparison.scores
        scores = scores[(scores["task"] == task) & (scores["evaluation"] == evaluation)]
        table = scores.drop(columns=["task", "evaluation"]).dropna(axis=1, how="all")
        table = table.set_index("participant_id").rename_axis(None)
        lines.append(
            f"{comparison.metric}, {task}, {evaluation}{' (simulated)' if comparison.simulated else ''}"
        )
        lines.append(table.to_string(float_format="%.3f", na_rep="n/a"))
        for test in tests.itertuples():
            lines.append(
                f"{test.second} - {test.first}: {test.mean_second:.3f} - {test.mean_first:.3f} = "
                f"{test.difference:+.3f}, higher in {test.second_higher} of {test.n}"
            )
            if pd.notna(test.p_value):
                lines.append(
                    f"    95% CI {test.ci_low:+.3f} to {test.ci_high:+.3f}, d_z {test.d_z:.2f}, "
                    f"t({test.n - 1}) {test.t:.2f}, p {p_text(test.p_value)}, Holm p {p_text(test.p_holm)}, "
                    f"Wilcoxon p {p_text(test.p_wilcoxon)}"
                )
        lines.append("")
    return lines + comparison.notes
