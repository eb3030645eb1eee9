"""The traits' means, spreads and rank correlations: Table 1 of Heinilä et al. (2024)."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats


@dataclass(frozen=True)
class TraitTable:
    #: Columns trait, n, mean, sd, min, max.
    summary: pd.DataFrame
    #: Columns first, second, n, rho, p_value: Spearman's, two-sided and uncorrected, for each pair.
    correlations: pd.DataFrame


def trait_table(traits: pd.DataFrame) -> TraitTable:
    """Describe the numeric columns. Each figure uses everybody who has the scores it needs."""
    scores = traits.select_dtypes("number")
    summary = [(name, s.count(), s.mean(), s.std(), s.min(), s.max()) for name, s in scores.items()]
    pairs = []
    for names in combinations(scores.columns, 2):
        both = scores[list(names)].dropna()
        defined = len(both) > 2 and both.nunique().min() > 1
        rho, p_value = stats.spearmanr(both) if defined else (np.nan, np.nan)
        pairs.append((*names, len(both), rho, p_value))
    return TraitTable(
        pd.DataFrame(summary, columns=["trait", "n", "mean", "sd", "min", "max"]),
        pd.DataFrame(pairs, columns=["first", "second", "n", "rho", "p_value"]),
    )
