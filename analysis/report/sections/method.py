"""How the scores were made, from the settings that were used."""

from collections.abc import Iterator

from ...results import Results
from ..blocks import Block, Text

TITLE = "How the scores were made"
ORDER = 90


def blocks(results: Results) -> Iterator[Block]:
    if results.methods:
        yield Text(results.methods)
        yield Text(
            "This paragraph is also in methods.txt, every setting in recipe.toml, "
            "and every score in scores.tsv, beside this page.",
            "note",
        )
