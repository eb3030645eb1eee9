"""What an anonymised copy keeps of tables and sidecars. Whatever is not listed here is left out."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ...data_schema.events import COLUMNS, HED_TAGS, UNASSIGNED
from ...data_schema.study import FORMAT_KEY, SIMULATED_KEY
from ...data_schema.tables import find_column, is_missing, read_table
from ...data_schema.traits import ID, SCALES

_SIDECAR_KEYS = re.compile(
    f"{FORMAT_KEY}|{SIMULATED_KEY}|TaskName|Manufacturer|SamplingFrequency|PowerLineFrequency|StartTime|Columns"
    "|SoftwareFilters|HardwareFilters|Recording(Duration|Type)|[A-Za-z]+ChannelCount|EEG(Reference|Ground)"
    "|DewarPosition|Digitized(Landmarks|HeadPoints)|ContinuousHeadLocalization|HeadCoilFrequency"
    "|AssociatedEmptyRoom|SpatialReference|[A-Za-z]+Coordinate(s|System|Units)"
)
_NUMBER = r"[-+]?\d{1,7}([.,]\d*)?([eE]-\d+)?"
#: The columns of each kind of table that are kept.
_COLUMNS = {
    "channels": ("name", "type", "units", "low_cutoff", "high_cutoff", "sampling_frequency", "status"),
    "electrodes": ("name", "x", "y", "z", "impedance"),
    "scans": ("filename", "acq_time"),
    "participants": ("participant_id",),
    "events": (*COLUMNS, "sample", "event_code", "event_index", "value", UNASSIGNED),
}
#: Of participants.tsv, these too if they hold nothing but such values.
_PERSONAL = {
    "age": r"\d{1,3}([.,]\d+)?\+?",
    "sex": "m|f|o|male|female|other",
    "handedness": "l|r|a|left|right|ambidextrous",
    "hand": "l|r|a|left|right|ambidextrous",
    "simulated": "true|false",
}
_OLDEST = 89
_CODE = re.compile(rf"{_NUMBER}(/{_NUMBER})*|(Stimulus|Response)/[SR] *\d+|n/a|")
_WORD, _LEAST_USES = re.compile(r"[A-Za-z][\w/-]{0,31}"), 3
_MARKER_COLUMNS = ("trial_type", "event_code", "value")


def sidecar(content: dict[str, Any]) -> dict[str, Any]:
    """Return the technical fields of a sidecar."""
    kept = {key: value for key, value in content.items() if _SIDECAR_KEYS.fullmatch(key)}
    for key, value in list(kept.items()):
        if not key.endswith("CoordinateSystem"):
            continue
        if str(content.get(f"{key}Description")).startswith("Template positions"):
            kept[f"{key}Description"] = "Template positions, not measured on this participant."
        elif value == "Other":
            kept[f"{key}Description"] = "n/a"
    for column in kept.get("Columns", ()):
        units = content.get(column, {}).get("Units")
        kept[column] = {"Description": f"The channel {column}"} | ({"Units": units} if units else {})
    if lag := content.get("OfftaskImport", {}).get("DisplayLag"):
        kept["OfftaskImport"] = {"DisplayLag": {"Seconds": lag["Seconds"]}}
    return kept


class Tables:
    """Cleans tables, and remembers what it has left out."""

    def __init__(self, events: Iterable[Path], keep: Collection[str]) -> None:
        self._keep = keep
        self.seen: set[str] = set()
        self.dropped: set[str] = set()
        self.n_answers = 0
        self.renamed: dict[str, str] = {}
        self._uses: Counter[str] = Counter()
        for path in events:
            table = read_table(path, ["onset"])
            for name in table.columns.intersection(_MARKER_COLUMNS):
                self._uses.update(table[name])

    def clean(self, path: Path, kind: str) -> pd.DataFrame:
        """Return the table of a kind such as ``events`` without its free text."""
        table = read_table(path, _COLUMNS[kind][:1])
        known = [*_COLUMNS[kind], *(_PERSONAL if kind == "participants" else ())]
        table = table.rename(columns={found: name for name in known if (found := find_column(table, name))})
        asked = {found for name in self._keep if (found := find_column(table, name))}
        self.seen.update(name for name in self._keep if find_column(table, name))
        if kind == "events":
            self._clean_events(table, asked)
        for name in table.columns.difference([*_COLUMNS[kind], *asked]):
            allowed = {"events": _NUMBER, "participants": _PERSONAL.get(name)}.get(kind)
            if not allowed or not _all_match(table[name], allowed):
                table = table.drop(columns=name)
                self.dropped.add(f"{name} ({kind}.tsv)")
        if kind == "participants" and "age" in table:
            years = pd.to_numeric(table["age"].str.replace(",", ".").str.rstrip("+"), errors="coerce")
            # A fraction of a year would give the birthday away, and a great age the person.
            table["age"] = years.clip(upper=_OLDEST) // 1
        return table

    def clean_traits(self, traits: pd.DataFrame) -> pd.DataFrame:
        """Return the known scales and the columns asked for. Another number may be a postcode or birthday."""
        asked = {name: found for name in self._keep if (found := find_column(traits, name))}
        self.seen.update(asked)
        others = traits.columns.difference([ID, *SCALES, *asked.values()])
        self.dropped.update(f"{name} (traits.tsv)" for name in others)
        return traits.drop(columns=others)

    def _clean_events(self, table: pd.DataFrame, asked: set[str]) -> None:
        def has(name: str) -> pd.Series:
            return ~is_missing(table[name]) if name in table else pd.Series(False, table.index)

        if "answer" in table and "answer" not in asked and len(table):
            rated = has("scale_points") | has("scale_min") | has("event_code")
            # Only offtask's own markers always state their scale.
            rated |= ~has("marker_seq") & table["answer"].str.fullmatch(r"-?\d{1,3}")
            self.n_answers += int((free := has("answer") & ~rated).sum())
            table.loc[free, "answer"] = ""
        if "stimulus" in table and "stimulus" not in asked:
            table["stimulus"] = [
                re.sub(r"^([A-Za-z]:|~)?[\\/].*[\\/]", "", cell) for cell in table["stimulus"]
            ]
        for name in set(_MARKER_COLUMNS).intersection(table.columns) - asked:
            table[name] = [self._marker(text) for text in table[name]]

    def _marker(self, text: str) -> str:
        """Keep codes, and words that recur. Other markers may be what someone typed during the run."""
        if text in HED_TAGS or _CODE.fullmatch(text):
            return text
        if _WORD.fullmatch(text) and self._uses[text] >= _LEAST_USES and not text.startswith("Comment/"):
            return text
        # A bad stretch must stay one.
        prefix = "BAD_" if re.match(r"bad($|[_ ])", text, re.IGNORECASE) else ""
        return self.renamed.setdefault(text, f"{prefix}marker{len(self.renamed) + 1}")


def _all_match(cells: pd.Series, pattern: str) -> bool:
    return all(re.fullmatch(f"{pattern}|n/a|", cell, re.IGNORECASE) for cell in cells)
