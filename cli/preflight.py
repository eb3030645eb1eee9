"""The pre-flight check, for `offtask check` and ahead of each session."""

import sys
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import typer
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..acquisition.lab import Lab
from ..acquisition.preflight.findings import Finding
from ..acquisition.preflight.machine import disk_finding, trigger_findings
from ..acquisition.preflight.survey import Survey
from ..acquisition.streams import Stream
from ..data_schema.errors import OfftaskError
from ..paradigms.rehearsal import stimulus_problems
from ..protocols.model import Look, Protocol
from ..protocols.schedule import Schedule
from .window_checks import window_findings

_RECORD_FORMAT = 1
_UNKNOWN_LENGTH_S = 3600.0
_MOST_STIMULI = 5


@dataclass(frozen=True)
class Clearance:
    """Leave to start a session: the `streams` to record, `signal` among them, and a `record` to store."""

    signal: Stream | None
    streams: list[Stream]
    record: dict[str, Any]


@dataclass(frozen=True)
class Preflight:
    """What is to be checked. `ask_key` waits for a key press in the window."""

    lab: Lab
    study: Path
    session: tuple[Protocol, Schedule] | None = None
    stream: str | None = None
    window: bool = True
    ask_key: bool = False

    def once(self) -> tuple[list[Finding], Survey]:
        """Check everything."""
        with Survey(self.lab, self.stream) as survey:
            survey.find()
            # Samples gather in the meantime.
            fixed = self._fixed()
            return [*survey.settle(), self._disk(survey), *fixed], survey

    def watch(self, console: Console) -> list[Finding]:
        """Check the streams every second until Ctrl-C, and return the last findings."""
        fixed = self._fixed()
        with Survey(self.lab, self.stream) as survey:
            survey.search()
            findings, shown = [*survey.settle(), self._disk(survey), *fixed], None
            with (
                suppress(KeyboardInterrupt),
                Live(console=console, auto_refresh=False, screen=True) as live,
            ):
                while True:
                    verdicts = [(each.check, each.level, each.channels) for each in findings]
                    if console.is_terminal:
                        footer = f"{time.strftime('%H:%M:%S')}  {summary(findings)} Ctrl-C ends."
                        live.update(findings_table(findings, console, footer), refresh=True)
                    elif verdicts != shown:
                        console.print(findings_table(findings, console, time.strftime("%H:%M:%S")))
                    shown, due_s, before = verdicts, time.monotonic() + 1.0, survey.streams
                    survey.search()
                    time.sleep(max(0.0, due_s - time.monotonic()))
                    heard = survey.findings() if survey.streams == before else survey.settle()
                    findings = [*heard, self._disk(survey), *fixed]
        return findings

    def _disk(self, survey: Survey) -> Finding:
        duration_s = (
            sum(part.duration_s for part in self.session[1].parts) if self.session else _UNKNOWN_LENGTH_S
        )
        return disk_finding(self.study, survey.streams, duration_s, self.lab.check)

    def _fixed(self) -> list[Finding]:
        findings = trigger_findings(self.lab.triggers)
        if self.window:
            look = self.session[0].screen if self.session else Look()
            findings += window_findings(look, self.lab.monitor, self.ask_key)
        return findings + (_stimulus_findings(*self.session) if self.session else [])


def _stimulus_findings(protocol: Protocol, schedule: Schedule) -> list[Finding]:
    problems = stimulus_problems(protocol, schedule)
    findings = [Finding.of_error("Stimuli", problem) for problem in problems[:_MOST_STIMULI]]
    if more := len(problems) - len(findings):
        findings.append(
            Finding("Stimuli", "blocking", f"{more} more cannot be shown.", "Mend those above first.")
        )
    return findings or [Finding("Stimuli", "ok", "Every picture and text can be shown.")]


def findings_table(findings: list[Finding], console: Console, footer: str = "") -> Table:
    """Lay out the ticks and crosses."""
    tick, cross = ("✓", "✗") if console.encoding.startswith("utf") else ("ok", "X")
    table = Table.grid(padding=(0, 1))
    for _ in range(2):
        table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for each in findings:
        color = {"ok": "green", "advice": "yellow"}.get(each.level, "bold red")
        text = Text(each.text + " (advice only)" * (each.level == "advice"))
        if each.remedy:
            text.append(f"\n{each.remedy}", "cyan")
        table.add_row(Text(tick if each.level == "ok" else cross, color), Text(each.check, color), text)
    if footer:
        table.add_row("", "", Text(footer, "bold"))
    return table


def summary(findings: list[Finding]) -> str:
    """Say in a sentence whether a session could start."""
    count = sum(each.blocks for each in findings)
    return f"{count} check{'s' * (count > 1)} failed." if count else "Ready for a session."


def at_terminal() -> bool:
    """Tell whether someone can be asked."""
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def terminal(stderr: bool) -> Console:
    """Return a console that leaves lines whole in a log."""
    console = Console(stderr=stderr)
    return console if console.is_terminal else Console(stderr=stderr, width=400)


def show(findings: list[Finding], console: Console) -> None:
    """Print the ticks and crosses."""
    with console.capture() as capture:
        console.print(findings_table(findings, console))
    typer.echo("\n".join(line.rstrip() for line in capture.get().splitlines()), err=console.stderr)


def clear_for_session(
    protocol: Protocol,
    schedule: Schedule,
    lab: Lab,
    study: Path,
    *,
    stream: str | None,
    window: bool,
    override: str | None,
) -> Clearance:
    """Check until nothing blocks the session or the experimenter gives a reason to go on. Write nothing."""
    if override is not None and not override.strip():
        raise OfftaskError("An override needs a reason.", 'Give it as --override "REASON".')
    preflight = Preflight(lab, study, (protocol, schedule), stream, window)
    while True:
        findings, survey = preflight.once()
        show(findings, terminal(stderr=True))
        fatal = next((each for each in findings if each.level == "fatal"), None)
        reason = None
        if any(each.blocks for each in findings):
            reason = None if fatal else override
            if reason is None and not at_terminal():
                raise _refusal(findings, fatal)
            if not (reason := reason or _ask(may_override=not fatal)):
                continue
        record = {
            "format": _RECORD_FORMAT,
            "checked_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "findings": [asdict(each) | {"channels": list(each.channels)} for each in findings],
            "override": reason and reason.strip(),
        }
        return Clearance(survey.signal, survey.streams, record)


def _refusal(findings: list[Finding], fatal: Finding | None) -> OfftaskError:
    if fatal:
        return OfftaskError(fatal.text, fatal.remedy)
    failed = " ".join(each.text for each in findings if each.blocks)
    remedy = 'Mend what is crossed above, or go on regardless with --override "REASON".'
    return OfftaskError(f"The pre-flight check failed. {failed}", remedy)


def _ask(may_override: bool) -> str | None:
    """Return the reason for an override, or None to check again."""
    choices = ("retry", "override", "quit") if may_override else ("retry", "quit")
    question = ", ".join(f"[{choice[0]}]{choice[1:]}" for choice in choices)
    with suppress(typer.Abort):
        while True:
            answer = typer.prompt(question, default="r", err=True).strip().lower() or "r"
            choice = next((choice for choice in choices if choice.startswith(answer)), None)
            if choice == "retry":
                return None
            if choice == "quit":
                break
            if choice and (reason := typer.prompt("Reason, stored with the data", err=True).strip()):
                return str(reason)
    raise OfftaskError("The session was not started, and nothing was written.")
