"""Deciding from the words of an annotation or an event list's cell whether it is a seizure, spike, artifact or note.

Text that is neither plainly a seizure nor plainly something else is treated as doubtful, and left to a reader.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

from ictalens.eeg.description import Annotation

EventKind = Literal["seizure", "spike", "artifact", "note"]


def _any_of(words: str) -> re.Pattern[str]:
    """Compile a pattern that matches any of the `|`-separated alternatives as whole words."""
    return re.compile(rf"\b(?:{words})\b")


#: "Seizure" in several languages, and its abbreviations, such as `sz`, `gtcs` and the TUH corpus's `fnsz`.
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
_PLAIN_SEIZURE_TERMS = _any_of(f"{_SEIZURE_WORD}|{_SIGN}|{_QUALIFIER}")
_POSSIBLE_SEIZURE = _any_of(rf"{_SEIZURE_WORD}|ictal|ictus|convuls\w*|absences?|tonic|clonic|myoclonic|atonic")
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
#: An end mark that comes later than this after a start mark does not belong to it.
_LONGEST_PAIRED_S = 3600


def plain_words(text: str) -> str:
    """Return the text as lower-case words separated by single spaces, with no accents or punctuation."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.lower()))


def _without_denials(text: str) -> str:
    """Return the text's plain words without the phrases that deny a seizure, such as "no seizure" or "postictal"."""
    return _DENIED.sub("", plain_words(text).replace("inter ictal", "interictal")).strip()


def may_be_seizure(text: str) -> bool:
    """Return whether free text may mark a seizure's start, and so is worth offering to a reader."""
    return bool(_POSSIBLE_SEIZURE.search(_ENDING.sub("", _without_denials(text))))


def is_plainly_seizure(text: str) -> bool:
    """Return whether the text names a seizure and says nothing else but its type, or is a SzCORE `sz_...` code."""
    words = plain_words(text)
    is_named = _SEIZURE.search(words) or _SIGNS.search(words)
    return (
        "?" not in text
        and bool(is_named)
        and (text.lower().startswith("sz_") or not _PLAIN_SEIZURE_TERMS.sub("", words).strip())
    )


def kind_of_type(text: str) -> EventKind | None:
    """Return the kind of event that a cell of a list's type column states; None if unknown or in doubt."""
    if is_plainly_seizure(text):
        return "seizure"
    words = _without_denials(text)
    other = next((kind for kind, pattern in _OTHER_KINDS.items() if pattern.search(words)), None)
    if _SEIZURE.search(words):
        is_doubtful = "?" in text or _DOUBTED.search(words) or _ENDING.search(words) or other == "artifact"
        return None if is_doubtful else "seizure"
    if may_be_seizure(text) and other != "artifact":
        return None
    has_denial = words != plain_words(text)
    return other or ("note" if has_denial else None)


def kind_of_seizure_type(text: str) -> EventKind | None:
    """Return the kind of event for a cell of a "seizure type" column; None if it is in doubt.

    Such a row is a seizure unless the cell denies or doubts it, or names a spike or an artifact.
    """
    stated_kind = kind_of_type(text)
    is_denied = stated_kind == "note" and _DENIED.search(plain_words(text))
    return stated_kind if is_denied or stated_kind in ("spike", "artifact") else kind_of_type(f"seizure {text}")


def offered_durations(annotations: Sequence[Annotation]) -> list[float | None]:
    """Return for each annotation the duration of the seizure that it may mark, or None if it marks none.

    That is the annotation's own duration or, if it has none, the time to an end mark such as "Sz end" within the next
    hour, or else 0. The annotations must be in time order.
    """
    durations_s: list[float | None] = []
    unended_index = None
    for index, annotation in enumerate(annotations):
        words = plain_words(annotation.text)
        durations_s.append(annotation.duration_s if may_be_seizure(annotation.text) else None)
        since_s = annotation.onset_s - annotations[unended_index].onset_s if unended_index is not None else None
        if since_s is not None and since_s > _LONGEST_PAIRED_S:
            unended_index = since_s = None
        if durations_s[-1] == 0 and (unended_index is None or _SEIZURE.search(words)):
            unended_index = index  # a phase, such as "clonic", does not begin another seizure
        elif unended_index is not None and _ENDING.search(words):
            durations_s[unended_index], unended_index = since_s, None
    return durations_s
