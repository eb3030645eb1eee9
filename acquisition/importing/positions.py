"""Template positions for electrodes with 10-05 names. The runs of a session share them, as BIDS asks."""

from functools import cache
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from ...data_schema.atomic import write_json
from ...data_schema.errors import OfftaskError
from ...data_schema.study import RunId
from ...data_schema.tables import write_tsv
from ...data_schema.text import read_json
from .channels import TEMPLATE, Channel

#: Caps that number their electrodes (A1 ... D32) hit a few 10-05 names by chance.
_LEAST_SHARE = 2 / 3
_NOT_MEASURED = f"Template positions, not measured on this participant: MNE-Python's {TEMPLATE} montage."


@cache
def _template() -> dict[str, Any]:
    return dict(mne.channels.transform_to_head(mne.channels.make_standard_montage(TEMPLATE)).get_positions())


def placed(channels: list[Channel]) -> list[str]:
    """Return the EEG channels that get a position: none, unless most have a 10-05 name."""
    eeg = [channel.name for channel in channels if channel.kind == "eeg"]
    known = [name for name in eeg if name in _template()["ch_pos"]]
    return known if len(known) >= _LEAST_SHARE * len(eeg) else []


def _path(root: Path, run: RunId, ending: str) -> Path:
    return root / run.folder / "eeg" / "_".join([*run.folder.parts, "space-CapTrak", ending])


def write_positions(root: Path, run: RunId, channels: list[Channel]) -> None:
    """Write electrodes.tsv and its sidecars below a staging folder, where the names allow."""
    if not (names := placed(channels)):
        return

    def metres(point: Any) -> list[float]:
        return [round(float(value), 6) + 0.0 for value in point]

    template = _template()
    rows = [[name, *metres(template["ch_pos"][name])] for name in names]
    write_tsv(_path(root, run, "electrodes.tsv"), pd.DataFrame(rows, columns=["name", "x", "y", "z"]))
    write_json(_path(root, run, "electrodes.json"), {"name": {"Description": f"10-05 name. {_NOT_MEASURED}"}})
    landmarks = {"NAS": template["nasion"], "LPA": template["lpa"], "RPA": template["rpa"]}
    write_json(
        _path(root, run, "coordsystem.json"),
        {
            "EEGCoordinateSystem": "CapTrak",
            "EEGCoordinateUnits": "m",
            "EEGCoordinateSystemDescription": f"{_NOT_MEASURED} "
            "x runs from the left preauricular point to the right one, y to the nasion, and z upwards.",
            "AnatomicalLandmarkCoordinates": {name: metres(point) for name, point in landmarks.items()},
            "AnatomicalLandmarkCoordinateSystem": "CapTrak",
            "AnatomicalLandmarkCoordinateUnits": "m",
            "AnatomicalLandmarkCoordinateSystemDescription": _NOT_MEASURED,
        },
    )


def yield_to_measured(study: Path, staged: Path, run: RunId) -> None:
    """Unstage the template where the session has positions from elsewhere, so that the two never mix."""
    folder = study / run.folder / "eeg"
    found = [*folder.glob("*_electrodes.tsv"), *folder.glob("*_coordsystem.json")]
    table, coordsystem = _path(study, run, "electrodes.tsv"), _path(study, run, "coordsystem.json")
    if found and not (set(found) <= {table, coordsystem} and _is_ours(coordsystem)):
        for ending in ("electrodes.tsv", "electrodes.json", "coordsystem.json"):
            _path(staged, run, ending).unlink(missing_ok=True)


def _is_ours(coordsystem: Path) -> bool:
    try:
        return _NOT_MEASURED in str(read_json(coordsystem).get("EEGCoordinateSystemDescription"))
    except OfftaskError:
        return False
