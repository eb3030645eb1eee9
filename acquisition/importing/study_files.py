"""The files that runs share. People edit them, so an import only ever adds what is missing."""

from importlib.metadata import version
from pathlib import Path

import pandas as pd
from mne_bids.config import BIDS_VERSION

from ...data_schema.atomic import write_json, write_text
from ...data_schema.events import HED_VERSION
from ...data_schema.study import SIMULATED_KEY, label_identity
from ...data_schema.tables import find_column, read_table, tsv_text, write_tsv
from ...data_schema.text import read_json, read_text

_DESCRIPTION = "dataset_description.json"
_README = """\
# {name}

Recordings in BIDS, imported with offtask and MNE-BIDS (https://doi.org/10.21105/joss.01896).
The untouched originals are in sourcedata/. A simulated run has "Simulated": true in its sidecar.

Describe the study here: its question, participants, tasks and equipment. Add its authors and licence to
dataset_description.json. Later imports keep what you write.
"""
_SIMULATED_COLUMN = {
    "Description": "Whether any of the participant's runs is simulated",
    "Levels": {"true": "simulated", "false": "recorded from a person"},
}


def stage_shared_files(study: Path, staged: Path, replaced: list[Path]) -> list[Path]:
    """Write into `staged` the shared files that the new run changes, and return them.

    `replaced` lists the study's files that give way to the run. The study must be locked.
    """
    name = study.resolve().name
    texts = staged / "shared"
    if not any((study / f"README{ending}").exists() for ending in ("", ".md", ".rst", ".txt")):
        write_text(texts / "README", _README.format(name=name))
    _description(study, staged, texts)

    for folder in sorted(staged.glob("sub-*")):
        sidecars = [path for root in (staged, study) for path in root.glob(f"{folder.name}/**/*_[em]eg.json")]
        kept = (path for path in sidecars if path not in replaced)
        simulated = any(read_json(path).get(SIMULATED_KEY) is True for path in kept)
        _participants(study, texts, folder.name, simulated)
    for path in staged.glob("sub-*/**/*_scans.tsv"):
        _scans(study, staged, path.relative_to(staged), replaced)
    for path in staged.glob("sub-*/**/*_electrodes.tsv"):
        # A session's runs share this file, and a later run may have more electrodes.
        if (home := study / path.relative_to(staged)).exists():
            before, new = _table(home, "name"), _table(path, "name")
            if len(added := new[~new["name"].isin(before["name"])]):
                write_tsv(texts / path.relative_to(staged), pd.concat([before, added]))
    # In this order each file is valid when it arrives: a column's description comes before the column.
    files = (path for path in texts.rglob("*") if path.is_file())
    return sorted(files, key=lambda path: (path.name != _DESCRIPTION, path.parent != texts, path.name))


def _description(study: Path, staged: Path, texts: Path) -> None:
    before = read_json(study / _DESCRIPTION) if (study / _DESCRIPTION).exists() else None
    description = before or {
        "Name": study.resolve().name,
        "BIDSVersion": BIDS_VERSION,
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": tool, "Version": version(tool)} for tool in ("offtask", "mne-bids")],
    }
    if any("HED" in read_json(path).get("trial_type", {}) for path in staged.glob("sub-*/**/*_events.json")):
        description = description | {"HEDVersion": description.get("HEDVersion") or HED_VERSION}
    if description != before or not _is_utf8(study / _DESCRIPTION):
        write_json(texts / _DESCRIPTION, description)


def _is_utf8(path: Path) -> bool:
    """Tell whether a file is saved as BIDS asks, rather than only in a way that offtask can read."""
    return path.read_bytes().replace(b"\r\n", b"\n") == read_text(path).encode()


def _scans(study: Path, staged: Path, scans: Path, replaced: list[Path]) -> None:
    folder, texts = study / scans.parent, staged / "shared"
    gone = [path.relative_to(folder).as_posix() for path in replaced if path.is_relative_to(folder)]
    earlier = _table(study / scans, "filename")
    rows = [earlier[~earlier["filename"].isin(gone)], read_table(staged / scans, ["filename"])]
    table = pd.concat(rows).drop_duplicates("filename", keep="last")
    # Remarks on a run that is imported again stay with it.
    remarks = earlier.drop_duplicates("filename").set_index("filename")
    for column in remarks:
        unknown = table[column].isna() | (table[column] == "n/a")
        table[column] = table[column].where(~unknown, table["filename"].map(remarks[column]).to_numpy())
    write_tsv(texts / scans, table)


def _table(path: Path, key: str) -> pd.DataFrame:
    if path.exists() and read_text(path).strip():
        return read_table(path, [key]).reset_index(drop=True)
    return pd.DataFrame(columns=[key], dtype=object)


def _participants(study: Path, texts: Path, newcomer: str, simulated: bool) -> None:
    def latest(name: str) -> Path:
        return texts / name if (texts / name).exists() else study / name

    file = latest("participants.tsv")
    table = _table(file, "participant_id")

    def row_of(participant: str) -> int:
        """Find the row, even if it was typed ahead as `7` for `sub-07`, or add it."""
        wanted = label_identity(participant.removeprefix("sub-"))
        ids = list(table["participant_id"])
        typed = [label_identity(text.lower().removeprefix("sub-")) for text in ids]
        if participant in ids:
            return ids.index(participant)
        free = [n for n, text in enumerate(ids) if typed[n] == wanted and text not in folders]
        row = free[0] if free else len(table)
        table.loc[row, "participant_id"] = participant
        return row

    folders = sorted(path.name for path in study.glob("sub-*") if path.is_dir())
    for folder in folders:
        row_of(folder)
    row = row_of(newcomer)
    column = find_column(table, "simulated")
    if column is None and simulated:
        table[column := "simulated"] = "false"
    if column is not None:
        table.loc[row, column] = "true" if simulated else "false"
    # BIDS wants the prefix also on those who are yet to come, and a point in the age.
    ids = table["participant_id"].str.replace(r"(?i)^(?:sub-)?([a-z0-9]+)$", r"sub-\1", regex=True)
    table["participant_id"] = table["participant_id"].where(ids.duplicated(keep=False), ids)
    if "age" in table:
        table["age"] = table["age"].replace(r"^(\d+),(\d+)$", r"\1.\2", regex=True)
    text = tsv_text(table[["participant_id", *table.columns.drop("participant_id")]])
    if not file.exists() or file.read_bytes().replace(b"\r\n", b"\n") != text.encode():
        write_text(texts / file.name, text)

    sidecar = latest("participants.json")
    described = read_json(sidecar) if sidecar.exists() else {}
    needed: dict[str, object] = {"participant_id": {"Description": "Label of the participant"}}
    if column:
        needed[column] = _SIMULATED_COLUMN
    if needed.keys() - described.keys():
        write_json(texts / sidecar.name, needed | described)
