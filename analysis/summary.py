"""Labels and results in a few lines of plain text."""

from .outcome import Outcome
from .results import Labels, Results
from .trials import Labelled, counted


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
        lines += [f"    left out {counted(count, 'probe')}: {reason}" for reason, count in reasons.items()]
    return lines


def result_lines(results: Results) -> list[str]:
    """Return each participant's verdict, or the reason that there is none."""
    lines = [f"{who(each.labelled)}: {_verdict(each)}" for each in results.outcomes]
    return lines + results.group.summary.splitlines()


def _verdict(outcome: Outcome) -> str:
    if (verdict := outcome.verdict) is None:
        return f"no score. {outcome.reason}" if outcome.reason else outcome.summary or "analysed"
    figures = f"AUC {verdict.auc:.2f}, p {p_text(verdict.p_value)}, time on task {verdict.baseline_auc:.2f}"
    return f"{verdict} ({figures})"
