"""Fuzz each target in turn, in a process of its own, and print what was tried and found."""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from fuzz.targets import TARGETS


def main() -> int:
    """Run the targets that the command line names. Return 1 if any had a fault."""
    parser = argparse.ArgumentParser(prog="python -m fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"by default all of: {', '.join(TARGETS)}")
    parser.add_argument("--minutes", type=float, default=3, help="for each target")
    parser.add_argument("--memory-mb", type=int, default=2048)
    parser.add_argument("--out", type=Path, default=Path(".fuzz"), help="for the inputs worth keeping, logs and faults")
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"no such target: {', '.join(sorted(unknown))}")
    status = 0
    for name in options.targets or TARGETS:
        folder = options.out / name
        folder.mkdir(parents=True, exist_ok=True)
        seconds = max(1, round(60 * options.minutes))
        with (folder / "log.txt").open("w") as log:
            command = [sys.executable, "-m", "fuzz.engine", name, str(folder), str(seconds), str(options.memory_mb)]
            code = subprocess.run(command, stdout=log, stderr=log, check=False).returncode
        progress = re.findall(r"^#(\d+)\s.*?cov: (\d+)", (folder / "log.txt").read_text(errors="replace"), re.MULTILINE)
        runs, edges = map(int, progress[-1]) if progress else (0, 0)
        faults = sorted((folder / "faults").glob("*"))
        print(f"{name}: {runs:,} runs, {edges:,} edges covered, faults: {len(faults)}", *faults, sep="\n  ", flush=True)
        if code:
            print(f"  It stopped early: see {folder / 'log.txt'}", flush=True)
        status |= bool(code or faults)
    return status


if __name__ == "__main__":
    sys.exit(main())
