"""Hand participants to the workers of a Dask scheduler."""

import logging
import os
import pickle
import re
import secrets
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..data_schema.errors import OfftaskError, require_extra
from .cache import Cache
from .cache_folder import ENDING, write_entry
from .cluster_worker import Job, seen_files
from .fingerprint import fingerprint
from .notices import warn
from .trials import Labelled

if TYPE_CHECKING:
    from distributed import Client, Future

_WAIT_S = 60.0
_CONNECT_S = 10.0
_POLL_S = 1.0


def on_cluster(
    address: str, work: Callable[[list[Labelled]], Any], participants: list[list[Labelled]], cache: Cache
) -> Generator[Any, None, None]:
    """Yield what `work` returns for each participant, in their order. Dask repeats a lost worker's share."""
    wait_s, code = _wait_s(), fingerprint(None)[0]
    with _connected(address, min(wait_s, _CONNECT_S)) as client, _token_in(cache.folder) as token:
        entry, futures, said = _entry(), [], set[str]()
        for own in participants:
            job = pickle.dumps(Job(work, own, Path.cwd(), seen_files(own), token, cache.reuse))
            key = f"offtask-{own[0].participant_id}-{secrets.token_hex(16)}"
            futures.append(client.submit(entry, code, job, key=key))

        def say(message: str) -> None:
            if message not in said:
                said.add(message)
                warn(message)

        for own, future in zip(participants, futures, strict=True):
            _wait_for(future, client, address, wait_s, say)
            value, messages = pickle.loads(_answer(future, own[0].participant_id, address))
            future.release()
            for message in messages:
                say(message)
            if isinstance(value, OfftaskError):
                raise value
            yield value


def _entry() -> Callable[[str, bytes], bytes | str]:
    """Return the task. A nested function travels whole, so it runs where offtask is absent or different."""

    def offtask_participant(code: str, job: bytes) -> bytes | str:
        import importlib
        import platform
        import sys

        with suppress(ImportError):
            if importlib.import_module("offtask.analysis.fingerprint").fingerprint(None)[0] == code:
                return pickle.loads(job).run()
        return f"{sys.executable} on {platform.node()}"

    return offtask_participant


def _answer(future: "Future", participant_id: str, address: str) -> bytes:
    from distributed import KilledWorker

    try:
        answer = future.result()
    except KilledWorker:
        cause = f"Every worker that took {participant_id} died, most likely for lack of memory."
        raise OfftaskError(cause, "Give the workers more memory, and run it again.") from None
    except CancelledError:
        raise _lost(address) from None
    if isinstance(answer, str):
        raise OfftaskError(
            f"A worker ({answer}) lacks this offtask ({version('offtask')}), "
            "or has other versions of it or of its libraries.",
            "Start the workers from the same Python environment, and restart them after an upgrade.",
        )
    return answer


def _wait_for(
    future: "Future", client: "Client", address: str, wait_s: float, say: Callable[[str], None]
) -> None:
    """Return once a task has ended in any way. Dask itself would wait for ever when no worker is left."""
    from distributed import wait

    last_seen = time.monotonic()
    while not future.done():
        try:
            threads = client.nthreads() if client.status == "running" else None
        except OSError:
            threads = None
        if threads is None:
            raise _lost(address)
        if threads:
            last_seen = time.monotonic()
            if max(threads.values()) > 1:
                say(
                    "A worker takes one participant at a time, whatever its threads. "
                    "To use every core, start workers with --nworkers N --nthreads 1."
                )
        elif time.monotonic() - last_seen > wait_s:
            raise OfftaskError(
                f"The scheduler at {address} has had no workers for {wait_s:g} s.",
                f"Start some with `dask worker {address} --nthreads 1`, "
                "or set OFFTASK_WAIT_S to wait longer.",
            )
        else:
            say(f"The scheduler has no workers. Waiting up to {wait_s:g} s for one.")
        with suppress(TimeoutError, CancelledError):
            wait([future], timeout=_POLL_S)


def _lost(address: str) -> OfftaskError:
    cause = f"The scheduler at {address} went away, or cancelled the work."
    return OfftaskError(cause, "Run it again: participants that are in the cache are not repeated.")


def _wait_s() -> float:
    text = os.environ.get("OFFTASK_WAIT_S", "").strip()
    if text and not re.fullmatch(r"0*[1-9]\d*", text):
        raise OfftaskError(f"OFFTASK_WAIT_S cannot be '{text}'.", "Give whole seconds, such as 600.")
    return float(text or _WAIT_S)


@contextmanager
def _connected(address: str, timeout_s: float) -> Iterator["Client"]:
    require_extra("distributed", "cluster", "--scheduler")
    from distributed import Client
    from distributed.versions import VersionMismatchWarning

    remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    if not re.fullmatch(r"inproc://\S+|((tcp|tls|ucxx?|wss?)://)?[^\s/]+:\d{1,5}/?", address):
        raise OfftaskError(f"'{address}' is not a scheduler's address.", remedy)
    with _without_client_log():
        try:
            # Workers are compared more strictly, with each task.
            with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
                client = Client(address.rstrip("/"), timeout=timeout_s, set_as_default=False)
        except (OSError, ValueError, TypeError):
            cause = f"No Dask scheduler answers at {address}."
            raise OfftaskError(cause, f"Check that it is running. {remedy}") from None
        try:
            with client.as_current():
                yield client
        finally:
            with suppress(OSError):
                client.close()


@contextmanager
def _without_client_log() -> Iterator[None]:
    """Dask logs a traceback for a lost connection, which gets a message of its own here."""
    levels = {log: log.level for log in map(logging.getLogger, ("distributed.client", "distributed.batched"))}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


@contextmanager
def _token_in(folder: Path) -> Iterator[Path]:
    """Yield a new file, which only a worker that shares the folder can see. If left behind, it is trimmed."""
    token = folder / "tokens" / f"{secrets.token_hex(32)}{ENDING}"
    write_entry(token, [])
    try:
        yield token
    finally:
        token.unlink(missing_ok=True)
