"""The exclusion by depression score."""

from pathlib import Path

import numpy as np

from ....data_schema.traits import ID, participant_identity, read_traits


def high_ces_d(study: Path, participants: list[str], limit_sd: float) -> tuple[dict[str, str], str]:
    """Return why each of those with a high CES-D score is left out, and a sentence on what was checked."""
    traits = read_traits(study, only=["ces_d"])
    if traits is None or "ces_d" not in traits:
        return {}, "Nobody was screened for depression: the study has no ces_d in phenotype/traits.tsv."
    given = {participant_identity(name): score for name, score in traits[[ID, "ces_d"]].dropna().to_numpy()}
    scores = {name: given[who] for name in participants if (who := participant_identity(name)) in given}
    known = f"{len(scores)} of {len(participants)} participants have a CES-D score"
    if len(scores) < 2:
        return {}, f"{known}, too few to screen by."
    values = np.array(list(scores.values()))
    limit = values.mean() + limit_sd * values.std(ddof=1)
    rule = f"over {limit:.1f}, the mean plus {limit_sd:g} SD"
    high = {name: f"CES-D score {score:g} is {rule}." for name, score in scores.items() if score > limit}
    return high, f"{known}; {len(high)} scored {rule}."
