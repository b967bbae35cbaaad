"""Detectors that put a worker in trouble, installed as any other package's would be. Each is `auto` underneath."""

import logging
import os
import signal
import time
import warnings
from dataclasses import replace
from pathlib import Path

from ictalens.detectors.methods.auto.detector import Auto


class Renamed(Auto):
    model = Auto.configure({}).model


class Gated(Renamed):
    """With its scores' file half written, it leaves word of its process and waits while the gate is closed."""

    name = "gated"

    def calibrate(self, job):
        scorer, gate = super().calibrate(job), Path(os.environ["TEST_GATE"])

        def score_and_wait(chunk):
            rows = scorer.score(chunk)
            self.midway(gate)
            return rows

        return replace(scorer, score=score_and_wait)

    def midway(self, gate):
        if (gate / "closed").exists():
            (gate / f"waiting-{os.getpid()}").touch()
        while (gate / "closed").exists():
            time.sleep(0.02)


class Deadly(Gated):
    """As the kernel does to a process that takes too much memory."""

    name = "deadly"

    def midway(self, gate):
        os.kill(os.getpid(), signal.SIGKILL)


class Indiscreet(Renamed):
    """Says what it knows of the patient in every way that a library might."""

    name = "indiscreet"

    def calibrate(self, job):
        code = job.recording.description.patient_code
        print(code, flush=True)
        warnings.warn(f"Odd signal in {code}", stacklevel=1)
        logging.getLogger("some.library").error(f"Cannot read {code}")
        raise RuntimeError(code) from KeyError(code)
