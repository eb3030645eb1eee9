"""Open a run's signal, with the channel types and marks of its channels.tsv."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import mne

from ..data_schema.errors import OfftaskError
from ..data_schema.tables import find_column, read_table
from .runs import Run

_NOT_EEG = re.compile(r"(?i)\b([hv]?eog|ecg|ekg|emg|aux|exg|trig|status|marker)")


@contextmanager
def reading(run: Run) -> Iterator[None]:
    """Keep MNE quiet, and turn whatever it raises on a damaged recording into one message."""
    try:
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("critical"):
            yield
    except MemoryError:
        raise
    except Exception as error:  # Each of MNE's readers fails in its own ways.
        detail = str(error).strip().split("\n")[0] or type(error).__name__
        remedy = "Import the run again, or choose other participants with --subject."
        raise OfftaskError(f"The recording cannot be read ({detail}).", remedy, run.signal) from None


def open_recording(run: Run) -> mne.io.BaseRaw:
    """Return a run's recording without loading its samples.

    mne-bids is not used here because it stops at tables that a spreadsheet has saved.
    """
    if run.signal is None:
        remedy = "Restore its _eeg file, or choose other participants with --subject."
        raise OfftaskError("The run has events but no recording.", remedy, run.stem)
    with reading(run):
        return mne.io.read_raw(run.signal)


def eeg_channels(run: Run, raw: mne.io.BaseRaw) -> tuple[list[str], list[str]]:
    """Return the names of the EEG channels, and of those among them that are marked bad."""
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    is_eeg = {name: kind == "eeg" and not _NOT_EEG.search(name) for name, kind in kinds.items()}
    bad = set(raw.info["bads"])
    if run.channels:
        table = read_table(run.channels, ["name"])
        kind, status = find_column(table, "type"), find_column(table, "status")
        spelling = {name.casefold(): name for name in raw.ch_names}
        for _, row in table.iterrows():
            name = row["name"] if row["name"] in kinds else spelling.get(row["name"].casefold())
            if name and kind and row[kind].lower() not in ("", "n/a"):
                is_eeg[name] = row[kind].upper() == "EEG"
            if name and status and row[status].lower() == "bad":
                bad.add(name)
    names = [name for name in raw.ch_names if is_eeg[name]]
    return names, [name for name in names if name in bad]
