"""What the words in annotations and lists mean."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

from ictalens.eeg.description import Annotation

EventKind = Literal["seizure", "spike", "artifact", "note"]

_SEIZURE = re.compile(
    r"\b(sz|szr|seiz\w*|ictal|ictus|crise|crisi|crisis|\w*anfall|aanval|convuls\w*|absence|gtcs?|f?btcs?|fias|fas|"
    r"tonic|clonic|myoclonic|atonic|(fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz)\b"
)
_SEIZURE_TYPE = re.compile(r"(focal|partial|generali[sz]ed|subclinical|electrographic|(electro)?clinical)( \w+)?")
_DENIED = re.compile(r"\b(no|non|not|free|pseudo\w*|psychogenic|pnes|post|pre|inter|kein\w*|pas|false)\b")
_DOUBTED = re.compile(r"\b(possibl\w*|probabl\w*|suspect\w*|maybe|unsure|disputed|like|detect\w*|button|alarm)\b")
_ENDING = re.compile(r"\b(end\w*|off|offset|stop\w*|over|fin|fine)\b")
_SPIKE = re.compile(r"\b(spikes?|spk|sharp|ieds?|inter ?ictal|epileptiform|interesting)\b")
_ARTIFACT = re.compile(r"\b(art[ie]fa[ck]t\w*|chew\w*|muscle|movement|blinks?|impd|impedance|uninteresting)\b")
_ROUTINE = re.compile(r"\b(notes?|eyes?|photic|hv|hyperventilation|sleep|awake|stage|stimulus|response)\b")
_LONGEST_PAIRED_S = 3600


def plain_words(text: str) -> str:
    """Lower case, with no accents or punctuation."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.lower()))


def may_be_seizure(text: str) -> bool:
    """Whether free text is worth offering to a reader as a seizure's start."""
    words = plain_words(text)
    return bool(_SEIZURE.search(words)) and not _DENIED.search(words) and not _ENDING.search(words)


def kind_of_type(text: str) -> EventKind | None:
    """The kind that a list's type column states. None if it is unknown, or a seizure with a doubt."""
    words = plain_words(text)
    if (_SEIZURE.search(words) and not _DENIED.search(words)) or words.startswith("sz "):
        return None if "?" in text or _DOUBTED.search(words) or _ENDING.search(words) else "seizure"
    for kind, pattern in (("spike", _SPIKE), ("artifact", _ARTIFACT), ("note", _ROUTINE), ("note", _DENIED)):
        if pattern.search(words):
            return kind  # type: ignore[return-value]
    return "seizure" if _SEIZURE_TYPE.fullmatch(words) and "slowing" not in words and "?" not in text else None


def offered_durations(annotations: Sequence[Annotation]) -> list[float | None]:
    """For each annotation that may be a seizure, its length, or the time to a following "Sz end"; else None."""
    offers: list[float | None] = []
    open_at = None
    for index, annotation in enumerate(annotations):
        words = plain_words(annotation.text)
        offers.append(annotation.duration_s if may_be_seizure(annotation.text) else None)
        if offers[-1] is not None:
            open_at = None if annotation.duration_s else index
        elif open_at is not None and _SEIZURE.search(words) and _ENDING.search(words):
            if (length_s := annotation.onset_s - annotations[open_at].onset_s) <= _LONGEST_PAIRED_S:
                offers[open_at] = length_s
            open_at = None
    return offers
