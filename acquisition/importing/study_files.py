"""The files that runs share. People edit them, so an import only ever adds what is missing."""

from importlib.metadata import version
from pathlib import Path

import pandas as pd
from mne_bids.config import BIDS_VERSION

from ...data_schema.atomic import write_json, write_text
from ...data_schema.study import SIMULATED_KEY, RunId, label_identity
from ...data_schema.tables import find_column, read_table, write_tsv
from ...data_schema.text import read_json, read_text

_README = """\
# {name}

EEG recordings in BIDS, imported with offtask and MNE-BIDS (https://doi.org/10.21105/joss.01896).
The untouched originals are in sourcedata/. A simulated run has "Simulated": true in its sidecar.

Describe the study here: its question, participants, tasks and equipment. Add its authors and licence to
dataset_description.json. Later imports keep what you write.
"""
_SIMULATED_COLUMN = {
    "Description": "Whether any of the participant's runs is simulated",
    "Levels": {"true": "simulated", "false": "recorded from a person"},
}


def stage_shared_files(study: Path, staged: Path, run: RunId, replaced: list[Path]) -> list[Path]:
    """Write into `staged` the shared files that the new run changes, and return them.

    `replaced` lists the study's files that give way to the run. The study must be locked.
    """
    name = study.resolve().name
    texts = staged / "shared"
    if not any((study / f"README{ending}").exists() for ending in ("", ".md", ".rst", ".txt")):
        write_text(texts / "README", _README.format(name=name))
    if not (study / "dataset_description.json").exists():
        description = {
            "Name": name,
            "BIDSVersion": BIDS_VERSION,
            "DatasetType": "raw",
            "GeneratedBy": [{"Name": tool, "Version": version(tool)} for tool in ("offtask", "mne-bids")],
        }
        write_json(texts / "dataset_description.json", description)

    sidecars = [
        path for root in (staged, study) for path in root.glob(f"sub-{run.subject}/**/sub-*_eeg.json")
    ]
    simulated = any(read_json(path).get(SIMULATED_KEY) is True for path in sidecars if path not in replaced)
    _participants(study, texts, run, simulated)

    scans = run.folder / ("_".join(run.folder.parts) + "_scans.tsv")
    gone = [path.relative_to(study / run.folder).as_posix() for path in replaced]
    earlier = _table(study / scans, "filename")
    rows = [earlier[~earlier["filename"].isin(gone)], read_table(staged / scans, ["filename"])]
    table = pd.concat(rows).drop_duplicates("filename", keep="last")
    # Remarks on a run that is imported again stay with it.
    remarks = earlier.drop_duplicates("filename").set_index("filename")
    for column in remarks:
        unknown = table[column].isna() | (table[column] == "n/a")
        table[column] = table[column].where(~unknown, table["filename"].map(remarks[column]).to_numpy())
    write_tsv(texts / scans, table)
    return sorted(path for path in texts.rglob("*") if path.is_file())


def _table(path: Path, key: str) -> pd.DataFrame:
    if path.exists() and read_text(path).strip():
        return read_table(path, [key]).reset_index(drop=True)
    return pd.DataFrame(columns=[key], dtype=object)


def _participants(study: Path, texts: Path, run: RunId, simulated: bool) -> None:
    before = _table(study / "participants.tsv", "participant_id")
    table = before.copy()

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
    row = row_of(f"sub-{run.subject}")
    column = find_column(table, "simulated")
    if column is None and simulated:
        table[column := "simulated"] = "false"
    if column is not None:
        table.loc[row, column] = "true" if simulated else "false"
    if table.to_dict("list") != before.to_dict("list"):
        write_tsv(
            texts / "participants.tsv", table[["participant_id", *table.columns.drop("participant_id")]]
        )

    sidecar = study / "participants.json"
    described = read_json(sidecar) if sidecar.exists() else {}
    needed: dict[str, object] = {"participant_id": {"Description": "Label of the participant"}}
    if column:
        needed[column] = _SIMULATED_COLUMN
    if needed.keys() - described.keys():
        write_json(texts / sidecar.name, needed | described)
