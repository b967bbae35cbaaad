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

FORMAT = 1
IN_SAMPLE_WARNING = "The model was trained on this recording or patient, so this result is no evidence of its accuracy."


class TrainingRecording(Frozen):
    name: str
    patient: str
    #: Of the file that was given, or of the main one of several.
    sha256: str
    seizures: int
    #: How much of it was read.
    seconds: float
    simulated: bool = False


class ModelFile(Frozen):
    format: int = FORMAT
    detector: str
    credit: str = ""
    #: One for each choice of parameters that needs its own. The detector knows their layout.
    fits: dict[str, dict[str, Any]]
    trained_on: tuple[TrainingRecording, ...]
    #: The recordings of one patient on which that training was then adjusted.
    adapted_on: tuple[TrainingRecording, ...] = ()

    @classmethod
    def parse(cls, text: str, *, name: str) -> Self:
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
        return cls.parse(decode_text(read_small_file(path)), name=path.name)

    @cached_property
    def text(self) -> str:
        """A line for each fit and each training recording, so that two models can be compared."""
        compact = json.JSONEncoder(separators=(",", ":")).encode
        head = compact({"format": self.format, "detector": self.detector, "credit": self.credit})[:-1]
        fits = ",\n".join(f"{compact(name)}:{compact(fit)}" for name, fit in self.fits.items())
        trained, adapted = (
            ",\n".join(compact(each.model_dump(exclude_defaults=True)) for each in recordings)
            for recordings in (self.trained_on, self.adapted_on)
        )
        tail = f',\n"adapted_on":[\n{adapted}]' * bool(adapted)
        return f'{head},\n"fits":{{\n{fits}}},\n"trained_on":[\n{trained}]{tail}}}\n'

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    @property
    def patients(self) -> set[str]:
        return {each.patient for each in self.trained_on}

    @property
    def summary(self) -> str:
        seizures = sum(each.seizures for each in self.trained_on)
        hours = sum(each.seconds for each in self.trained_on) / 3600
        simulated = ", simulated in part or whole" * any(each.simulated for each in self.trained_on)
        return f"{seizures} seizure(s) in {hours:.2f} h of {len(self.patients)} patient(s){simulated}"

    def has_seen(self, *, sha256s: Sequence[str], names: Iterable[str]) -> bool:
        """Whether it was trained on one of these files or, if it is of several patients, on this patient.

        `sha256s` are the patient's files, the one in question first. `names` are the patient's identifier and the
        file's name, which may hold a code such as `chb01`.
        """
        if set(sha256s) & {each.sha256 for each in self.trained_on}:
            return True
        if any(each.sha256 in sha256s[:1] for each in self.adapted_on):
            return True
        known = {patient.casefold() for patient in self.patients}
        codes = {code for name in names for code in (name, *re.findall(r"[A-Za-z]{2,}[-_]?[A-Za-z]*\d{2,}", name))}
        codes |= {re.split(r"[-_]", code)[-1] for code in codes if re.search(r"[-_][A-Za-z]{2,}\d{2,}$", code)}
        return len(known) > 1 and any(code.casefold() in known for code in codes)


@cache
def shipped_model(package: str, detector: str) -> ModelFile:
    """`shipped/DETECTOR.json` in that package."""
    path = resources.files(package) / "shipped" / f"{detector}.json"
    return ModelFile.parse(path.read_text(encoding="utf-8"), name=path.name)
