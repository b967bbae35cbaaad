"""Fuzzing one target with Atheris: `python -m fuzz.engine TARGET FOLDER SECONDS MEMORY_MB`."""

import random
import re
import resource
import shutil
import sys
import traceback
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ictalens.eeg"]):
    from fuzz.targets import TARGETS, Trial

_LONGEST_RUN_S = 10
#: Coverage does not see inside `float` or a regular expression, so it would not lead to these by itself.
_EXTREMES = (
    b"",
    *b"0 -1 1 2 0.5 60 3600 -3600 86400 65536 99999999 -99999999 0001 9999".split(),
    *b"1e14 1e-14 1e-300 1e308 1e999 nan inf".split(),
    b"9" * 5000,
    "²".encode(),
    "٣".encode(),
)


def mutate(data: bytes, most_bytes: int, seed: int) -> bytes:
    """Return the input with a number made extreme, a piece repeated many times, or one of libFuzzer's own changes."""
    chance = random.Random(seed)
    numbers = list(re.finditer(rb"\d+(\.\d+)?", data))
    if numbers and chance.random() < 0.35:
        start, stop = chance.choice(numbers).span()
        extreme = chance.choice(_EXTREMES)
        if chance.random() < 0.5:  # fields of fixed width must stay in place
            extreme = extreme.ljust(stop - start)
            stop = start + len(extreme)
        return (data[:start] + extreme + data[stop:])[:most_bytes]
    if data and chance.random() < 0.002:  # long runs find the patterns that take quadratic time
        start = chance.randrange(len(data))
        return (data[:start] + data[start : start + chance.randint(1, 3)] * 20_000 + data[start:])[:most_bytes]
    return atheris.Mutate(data, most_bytes)


def main(name: str, folder: Path, seconds: int, memory_mb: int) -> None:
    """Fuzz until the time is up. Keep one input, with its files and traceback, for each place where a fault arises."""
    corpus, faults = folder / "corpus", folder / "faults"
    # The inputs of earlier faults are tried first, and come back if they are not mended.
    corpus.mkdir(exist_ok=True)
    for earlier in faults.glob("*/input"):
        shutil.copy(earlier, corpus / earlier.parent.name)
    shutil.rmtree(faults, ignore_errors=True)
    faults.mkdir()
    trial = Trial(TARGETS[name], folder / "scratch")
    for number, seed in enumerate(trial.seeds):
        (corpus / f"seed-{number}").write_bytes(seed)

    def try_input(data: bytes) -> None:
        try:
            trial.run(data)
        except Exception as error:  # noqa: BLE001
            frames = traceback.extract_tb(error.__traceback__)
            place = next((frame for frame in reversed(frames) if "/ictalens/" in frame.filename), frames[-1])
            kept = faults / f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}"
            if not kept.exists():
                shutil.copytree(trial.folder, kept)
                (kept / "input").write_bytes(data)
                (kept / "traceback.txt").write_text(traceback.format_exc(), errors="replace")

    warnings.simplefilter("error")
    resource.setrlimit(resource.RLIMIT_DATA, (memory_mb * 2**20,) * 2)
    flags = {
        "max_total_time": seconds,
        "timeout": _LONGEST_RUN_S,
        "rss_limit_mb": memory_mb,
        "max_len": 70_000,
        "entropic_scale_per_exec_time": 1,
        "artifact_prefix": f"{faults}/",
    }
    arguments = [sys.argv[0], str(corpus), *(f"-{flag}={value}" for flag, value in flags.items())]
    atheris.Setup(arguments, try_input, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]))
