"""What the words in annotations and lists mean. Whatever is not plainly a seizure, or plainly none, is in doubt."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

from ictalens.eeg.description import Annotation

EventKind = Literal["seizure", "spike", "artifact", "note"]


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words})\b")


_SEIZURE_WORD = (
    r"(?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)?szr?s?\d*|seiz\w*|crises?|crisis?|\w*anfall\w*|aanval|"
    r"gtcs?|f?btcs?|fias|status epilepticus"
)
#: These name a seizure only if nothing else is said: there is also tonic muscle, and absence of alpha.
_SIGN = r"ictal|ictus|convuls\w*|absences?|tonic|clonic|myoclonic|atonic|focal|partial|generali[sz]ed|subclinical"
_QUALIFIER = (
    r"\d+|[a-d]|left|right|bilateral|to|with|and|temporal|frontal|parietal|occipital|aware|impaired|awareness|"
    r"(?:non ?)?(?:motor|convulsive)|simple|complex|a?typical|secondar\w+|(?:electro)?clinical|electrographic|onset"
)
_SEIZURE, _SIGNS = _any_of(_SEIZURE_WORD), _any_of(_SIGN)
_PLAIN = _any_of(f"{_SEIZURE_WORD}|{_SIGN}|{_QUALIFIER}")
_OFFERED = _any_of(rf"{_SEIZURE_WORD}|ictal|ictus|convuls\w*|absences?|tonic|clonic|myoclonic|atonic")
_DENIED = _any_of(
    r"(?:no|not|not an?|non|non ?epileptic|psychogenic|functional|dissociative|pseudo|keine?|pas de) "
    rf"(?:{_SEIZURE_WORD})|"
    rf"(?:{_SEIZURE_WORD}) (?:free|ruled out)|(?:post|pre) ?ictal|pnes|non ?epileptic"
)
_DOUBTED = _any_of(
    r"no|not|false|possibl\w*|probabl\w*|suspect\w*|question\w*|maybe|unsure|unclear|uncertain|disputed|like|r o|"
    r"detect\w*|button|alarm"
)
_END_WORD = r"end|ends|ended|ende|off|offset|stop\w*|fin|fine"
_ENDING = _any_of(
    rf"(?:{_SEIZURE_WORD}|ictal)(?: \d+)? (?:{_END_WORD}|over$)|"
    rf"(?:{_END_WORD})(?: of| de)? (?:{_SEIZURE_WORD})|anfallsende"
)
_OTHER_KINDS: dict[EventKind, re.Pattern[str]] = {
    "artifact": _any_of(r"art[ie]fa[ck]t\w*|chew\w*|muscle|movement|blinks?|impd|impedance|uninteresting"),
    "spike": _any_of(r"spikes?|spk|sharp|ieds?|inter ?ictal|epileptiform|interesting"),
    "note": _any_of(r"notes?|eyes?|photic|hv|hyperventilation|sleep|awake|stage|stimulus|response|slowing"),
}
_LONGEST_PAIRED_S = 3600


def plain_words(text: str) -> str:
    """Lower case, with no accents or punctuation."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.lower()))


def _undenied(text: str) -> str:
    return _DENIED.sub("", plain_words(text).replace("inter ictal", "interictal")).strip()


def may_be_seizure(text: str) -> bool:
    """Whether free text is worth offering to a reader as a seizure's start."""
    return bool(_OFFERED.search(_ENDING.sub("", _undenied(text))))


def is_plainly_seizure(text: str) -> bool:
    """Whether the text names a seizure and says nothing else but what type it is."""
    words = plain_words(text)
    is_named = _SEIZURE.search(words) or _SIGNS.search(words)
    return "?" not in text and bool(is_named) and (text.lower().startswith("sz_") or not _PLAIN.sub("", words).strip())


def kind_of_type(text: str) -> EventKind | None:
    """The kind that a list's type column states; None if that is unknown or in doubt."""
    if is_plainly_seizure(text):
        return "seizure"
    words = _undenied(text)
    other = next((kind for kind, pattern in _OTHER_KINDS.items() if pattern.search(words)), None)
    if _SEIZURE.search(words):
        is_doubtful = "?" in text or _DOUBTED.search(words) or _ENDING.search(words) or other == "artifact"
        return None if is_doubtful else "seizure"
    if may_be_seizure(text) and other != "artifact":
        return None
    return other or ("note" if words != plain_words(text) else None)


def kind_of_seizure_type(text: str) -> EventKind | None:
    """The same for a column that only says what type of seizure it was: it is one unless the cell says otherwise."""
    stated = kind_of_type(text)
    is_denied = stated == "note" and _DENIED.search(plain_words(text))
    return stated if is_denied or stated in ("spike", "artifact") else kind_of_type(f"seizure {text}")


def offered_durations(annotations: Sequence[Annotation]) -> list[float | None]:
    """For each annotation that may be a seizure, its length, or the time to a following "Sz end"; else None."""
    offers: list[float | None] = []
    open_at = None
    for index, annotation in enumerate(annotations):
        words = plain_words(annotation.text)
        offers.append(annotation.duration_s if may_be_seizure(annotation.text) else None)
        since_s = annotation.onset_s - annotations[open_at].onset_s if open_at is not None else None
        if since_s is not None and since_s > _LONGEST_PAIRED_S:
            open_at = since_s = None
        if offers[-1] == 0 and (open_at is None or _SEIZURE.search(words)):
            open_at = index  # a phase, such as "clonic", does not begin another seizure
        elif open_at is not None and _ENDING.search(words):
            offers[open_at], open_at = since_s, None
    return offers
