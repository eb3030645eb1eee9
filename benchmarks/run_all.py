"""Run every benchmark, or those named, and print each figure beside its target.

Each runs in a process of its own, so that its memory and LSL settings are its own. All of them take about an
hour on 2 cores. The exit status is 1 if a target is missed or a benchmark fails.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
NEEDS_A_WINDOW = {"session_timing"}


def run(name: str) -> list[str]:
    """Run one benchmark, and return what went wrong in it."""
    command = [sys.executable, "-u", str(FOLDER / f"{name}.py")]
    if name in NEEDS_A_WINDOW and not os.environ.get("DISPLAY") and shutil.which("xvfb-run"):
        command = ["xvfb-run", "--auto-servernum", *command]
    print(f"\n{name}", flush=True)
    missed = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            print(f"  {line}", end="", flush=True)
            if line.rstrip().endswith("MISSED"):
                missed.append(f"{name}: {' '.join(line.split())}")
    return missed + [f"{name}: failed"] * bool(process.returncode)


def main(wanted: list[str]) -> int:
    names = sorted({file.stem for file in FOLDER.glob("*.py")} - {"figures", "run_all"})
    if unknown := sorted(set(wanted) - set(names)):
        sys.exit(f"There is no benchmark '{unknown[0]}'. Choose from: {', '.join(names)}.")
    problems = [problem for name in wanted or names for problem in run(name)]
    print("", *problems or ["Every target is met."], sep="\n")
    return int(bool(problems))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
