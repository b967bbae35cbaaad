"""What a detector learned, as a JSON file of plain numbers that says what it was trained on.

Released files must open in every later release: a new field needs a default, and none may change its meaning.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from importlib import resources
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from ictalens.eeg.description import Frozen
from ictalens.eeg.text import decode_text, read_small_file
from ictalens.errors import InputError, describe_invalid
from ictalens.words import counted

FORMAT = 1
IN_SAMPLE_WARNING = "The model was trained on this recording or patient, so this result is no evidence of its accuracy."


class TrainingRecording(Frozen):
    """One recording that a model was trained on."""

    name: str
    patient: str
    #: Of the file that was given, or of the main one of several.
    sha256: str
    seizures: int
    #: How much of it was read.
    seconds: float
    simulated: bool = False


class ModelFile(Frozen):
    """A trained model: its fitted numbers, and the recordings that they came from."""

    format: int = FORMAT
    detector: str
    credit: str = ""
    #: The learned numbers, for each choice of parameters that needs its own. The detector knows their layout.
    fits: dict[str, dict[str, Any]]
    trained_on: tuple[TrainingRecording, ...]
    #: The recordings of one patient on which that training was then adjusted.
    adapted_on: tuple[TrainingRecording, ...] = ()

    @classmethod
    def parse(cls, text: str, *, name: str) -> Self:
        """Parse a model file's text, or raise `InputError`. `name` is the file's, for the message."""
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{name} is no Ictalens model: it is not valid JSON ({error}).") from None
        if isinstance(content, dict) and isinstance(content.get("format"), int) and content["format"] > FORMAT:
            raise InputError(f"{name} is from a later release of Ictalens than this one.")
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            raise InputError(f"{name} is no Ictalens model. {describe_invalid(error.errors()[:3])}.") from None

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a model file."""
        return cls.parse(decode_text(read_small_file(path)), name=path.name)

    @cached_property
    def text(self) -> str:
        """Return the file's JSON, with a line for each fit and each recording so that two models can be compared."""
        compact = json.JSONEncoder(separators=(",", ":")).encode
        head = compact({"format": self.format, "detector": self.detector, "credit": self.credit})[:-1]
        fits = ",\n".join(f"{compact(name)}:{compact(fit)}" for name, fit in self.fits.items())
        trained, adapted = (
            ",\n".join(compact(recording.model_dump(exclude_defaults=True)) for recording in recordings)
            for recordings in (self.trained_on, self.adapted_on)
        )
        tail = f',\n"adapted_on":[\n{adapted}]' if adapted else ""
        return f'{head},\n"fits":{{\n{fits}}},\n"trained_on":[\n{trained}]{tail}}}\n'

    @property
    def sha256(self) -> str:
        """Return the hash by which runs record which model they used."""
        return hashlib.sha256(self.text.encode()).hexdigest()

    @property
    def patients(self) -> set[str]:
        """Return the patients that it was trained on."""
        return {each.patient for each in self.trained_on}

    @property
    def summary(self) -> str:
        """Return its training data in words, such as `3 seizures in 2.50 h of 1 patient`."""
        hours = sum(recording.seconds for recording in self.trained_on) / 3600
        summary = (
            f"{self._seizures_in_words()} in {hours:.2f} h of {counted(len(self.patients), 'patient', 'patients')}"
        )
        is_simulated = any(recording.simulated for recording in self.trained_on)
        return f"{summary}, simulated in part or whole" if is_simulated else summary

    def _seizures_in_words(self) -> str:
        """Return the number of training seizures in words. An onset excerpt counts only if its full clip is absent."""
        names, excerpts = {recording.name for recording in self.trained_on}, _onset_excerpts()
        seizures = sum(recording.seizures for recording in self.trained_on if recording.name not in excerpts)
        onsets = sum(excerpts[name] not in names for name in names & excerpts.keys())
        if onsets and not seizures:
            return f"the {'onset' if onsets == 1 else 'onsets'} of {counted(onsets, 'seizure', 'seizures')}"
        whole = counted(seizures, "seizure", "seizures")
        return f"{whole} and {counted(onsets, 'further onset', 'further onsets')}" if onsets else whole

    def has_seen(self, *, sha256s: Sequence[str], names: Iterable[str]) -> bool:
        """Return whether the model's training data overlap this recording or its patient.

        `sha256s` are the patient's files, the one in question first. Any of them counts if it was trained on; only the
        first counts if it was adapted on. `names` are the patient's identifier and the file's name, which may hold a
        code such as `chb01`; they count only for a model of several patients.
        """
        if set(sha256s) & {recording.sha256 for recording in self.trained_on}:
            return True
        if any(recording.sha256 in sha256s[:1] for recording in self.adapted_on):
            return True
        known = {patient.casefold() for patient in self.patients}
        codes = {code for name in names for code in (name, *re.findall(r"[A-Za-z]{2,}[-_]?[A-Za-z]*\d{2,}", name))}
        codes |= {re.split(r"[-_]", code)[-1] for code in codes if re.search(r"[-_][A-Za-z]{2,}\d{2,}$", code)}
        return len(known) > 1 and any(code.casefold() in known for code in codes)


@cache
def _onset_excerpts() -> dict[str, str]:
    """Return, for each public excerpt of a seizure's onset, the name of the clip of the same seizure, or `n/a`.

    This is kept beside the shipped models and not in them, since stored runs know a model by its hash.
    """
    table = resources.files("ictalens.detectors") / "shipped" / "onset_excerpts.tsv"
    _heading, *rows = table.read_text(encoding="utf-8").splitlines()
    return dict(row.split("\t") for row in rows)


@cache
def shipped_model(package: str, detector: str) -> ModelFile:
    """Return the model that a detector ships with: `shipped/DETECTOR.json` in that package."""
    path = resources.files(package) / "shipped" / f"{detector}.json"
    return ModelFile.parse(path.read_text(encoding="utf-8"), name=path.name)
