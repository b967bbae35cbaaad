"""Deciding from the words of an annotation or an event list's cell whether it is a seizure, spike, artifact or note.

A label is a seizure only if all of it says so: it names one, and every other word gives its type, place, number, start
or end. Any other mention of a seizure is an offer, which a person accepts or dismisses.
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from ictalens.eeg.description import Annotation
from ictalens.eeg.pairing import MOMENT_S, Claim, Edge, Evidence, Mark, pair_marks

EventKind = Literal["seizure", "spike", "artifact", "note"]


def _any_of(words: str) -> re.Pattern[str]:
    """Compile a pattern that matches any of the `|`-separated alternatives as whole words."""
    return re.compile(rf"\b(?:{words})\b")


#: "Seizure" in several languages, and its abbreviations, such as `sz`, `gtcs` and the TUH corpus's `fnsz`.
_NOUN = (
    r"(?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)?szr?s?|seiz(?:ures?)?|crises?|crisis?|(?:krampf)?anfalle?|aanval(?:len)?|"
    r"s?gtcs?|f? ?btcs?|fias?|status epilepticus|ncse|(?:grand|petit) mal|(?:epileptic|infantile) spasms?"
)
#: These name a seizure only if nothing else is said: there is also tonic muscle, and absence of alpha.
_SIGN = r"ictal|ictus|convulsions?|convulsive|absences?|tonic|clonic|myoclonic|atonic"
_CLASS = r"focal|partial|generali[sz]ed|subclinical"
#: Abbreviations that mean a seizure only as the whole label: "3 cps" is a frequency.
_WHOLE_CODES = ("FA", "FAS", "CPS", "SPS")
_TYPE = (
    # The ILAE's terms, SzCORE's codes for them, and the same in French, Spanish, Italian, German and Dutch.
    r"(?:un)?aware|awareness|impaired|preserved|consciousness|(?:non ?)?(?:motor|convulsive)|simple|complexe?|"
    r"secondar\w+|primary|generali[sz]ation|(?:electro ?)?clinical|electrographic|i?eeg|epileptic|unknown|unclassified|"
    r"automatisms?|hyper(?:kinetic|motor)|spasms?|autonomic|behaviou?r(?:al)?|arrest|cognitive|emotional|sensory|"
    r"eyelid|myoclonia|gelastic|febrile|neonatal|habitual|definite|confirmed|brief|short|long|prolonged|event|type|"
    r"a?typical|foc|gen|uon?|[iu]a|[nu]?m|f2b|myi?o|tc|myotc|myoatonic|tonicclonic|tonicmyi?o|"
    r"(?:fo[ck]a+l|partiel|parcial|parzial|generali[sz]|epile[pt]ti|(?:sub|infra)?[ck]lini|[ck]loni|toni)"
    r"(?:e|le|ee|ad[ao]|zat[ao]|iert|eerd|que|c[ao]|sch)?[rs]?e?r?|gegeneraliseerde"
)
_PLACE = (
    r"left|right|[lr]t?|bi(?:lateral)?|links|rechts|gauche|droite?|izquierd[ao]|derech[ao]|sinistr[ao]|destr[ao]|"
    r"(?:bi|fronto|centro|temporo|parieto)?(?:frontal|central|temporal|parietal|occipital)e?|fronto|centro|temporo|"
    r"parieto|mesial|lateral|anterior|posterior|hippocampal|insular|lobe|hemispher(?:e|ic)|sided?|"
    r"(?:fp|af|f[tc]?|[tc]p?|po?|o)(?:\d\d?|z)|a?sleep|awake|nocturnal"
)
_LINK = r"to|with|and|of|from|during|in|over|de|du|la|della|di|des|van"
_NUMBER = r"\d+|[a-d]|n[or]|number"
_START_WORD = r"onset|start(?:s|ed)?|begin(?:s|n|ning)?|began|on$|anfang|debut|inicio|inizio"
_END_WORD = r"end(?:s|ed|e)?|einde|off$|offset|stop(?:s|ped)?|fine?|finish(?:ed)?|termination|over$"

_NAMED, _SIGNS = _any_of(_NOUN), _any_of(f"{_SIGN}|{_CLASS}")
_START, _END = _any_of(_START_WORD), _any_of(_END_WORD)
_GRAMMAR = _any_of("|".join((_NOUN, _SIGN, _CLASS, _TYPE, _PLACE, _START_WORD, _END_WORD, _LINK, _NUMBER)))
#: "Seizure no. 2" is a seizure, but not "seizure: no", "seizure = 0", "2 seizures" or "during seizure".
_HEDGED = _any_of(rf"no(?! \d)|0$|\d+ (?:seizures|szs|crises)|^(?:{_LINK})")
_MENTIONED = _any_of(rf"{_NOUN}|\w*(?:seiz|siez|anfall|aanval)\w*|(?:pre|post)sz")
_SIGN_MENTIONED = _any_of(rf"{_SIGN}|convuls\w*|auras?")
#: An end within other words, as in "patient says the sz ended".
_ENDING = _any_of(rf"(?:{_NOUN}|ictal)(?: \d+)? (?:{_END_WORD})|(?:{_END_WORD})(?: of| de)? (?:{_NOUN})")
#: The start or end of something unnamed, which in epilepsy monitoring is usually a seizure.
_BARE_EDGE = re.compile(r"(?:i?eeg )?o(?:n|ff)set|(?:clinical|electrographic) (?:onset|offset|start|end)")
_DENIED = _any_of(
    r"(?:no|not|not an?|non|non ?epileptic|psychogenic|functional|dissociative|pseudo|keine?|pas de) ?"
    rf"(?:{_NOUN}|ictal)|(?:{_NOUN}) (?:free|ruled out)|pnes|nesz|non ?epileptic"
)
_BESIDE_SEIZURE = _any_of(r"with post ?ictal \w+$|(?:post|pre) ?ictal")
_DOUBTED = _any_of(
    r"no|not|none|0|false|possibl\w*|probabl\w*|suspect\w*|question\w*|maybe|unsure|unclear|uncertain|disputed|like|"
    r"r o|detect\w*|auto(?:matic)?|button|alarm"
)
_UNSURE = (
    r"possibl[ey]|probabl[ey]|(?:un)?likely|suspect(?:ed)?|questionable|query|maybe|perhaps|unsure|not sure|unclear|"
    r"uncertain|doubtful|equivocal|ambiguous|disputed|(?:may|might|could) be|fraglich\w*|douteu\w+"
)
#: What may stand between a denial or doubt and its seizure, as in "not sure whether this is a true seizure".
_BRIDGE = (
    r"an?|une|de|if|whether|that|this|it|is|was|to|be|been|have|thought|felt|considered|look|like|really|true|real|"
    r"(?:evidence|signs?) (?:of|for)|consistent with|clear(?:ly)?|definite|convincing|epileptic|electrographic"
)
#: Words that deny or doubt a seizure wherever in a remark they stand. "No clinical signs" does neither.
_OBJECTION = _any_of(
    rf"(?:no|not|non|\w+n t|keine?|pas|geen|doubt|{_UNSURE})(?: (?:{_BRIDGE}))* ?"
    rf"(?:{_NOUN}|ictal(?= (?:eeg|change|correlate|pattern|activity|discharge)|$))(?! (?:med|drug|onset|end|type))|"
    rf"(?:{_NOUN}) (?:{_UNSURE}|like|mimic|excluded|vs|versus|or)(?! (?:{_PLACE}|from|onset))|"
    r"(?:non|not|not an|nicht|niet) ?epilep\w+|p?nes|nead|nesz|psychogen\w*|dissociati\w+|pseudo ?(?:seiz|sz|cris)\w*|"
    rf"functional (?:{_NOUN}|event|episode|attack)|syncope|parasomnia|ruled? out|r o|"
    r"false (?:alarm|positive|detection)|"
    r"(?:no|without)(?: \w+)? (?:eeg|electrographic|scalp) (?:change|correlat)\w*|eeg (?:no change|unchanged)|"
    r"(?:un|not |be |not yet )(?:confirmed|verified)|rejected|retracted|in error|by mistake|artifactual|"
    rf"(?:{_UNSURE}|just|only|actually|was|is|be|vs)(?: an)?(?: (?!by|with)\w+)? art[ie]fact"
)
#: These do so only as a whole clause: "onset unclear" and "with muscle artifact" describe a seizure.
_BARE_OBJECTION = re.compile(
    rf"(?:{_UNSURE})(?: event| not)?|no|n|nein|non|false|0|fp|negative|reject|excluded?|deleted?|ignored?|invalid|"
    r"wrong|withdrawn|dismissed|functional|unreviewed|pending|needs review|not real|normal eeg|art[ie]fa[ck]t(?: only)?"
)
#: As a whole remark, "chewing artifact" names the event.
_NAMES_ARTIFACT = re.compile(r"(?!with|some|much|no)\w+ art[ie]fa[ck]t")
#: What may stand beside the word for a start or an end, in a cell that says nothing else.
_BESIDE_EDGE = _any_of(rf"{_NOUN}|ictal|event|clinical|electrographic|i?eeg|of|de|\d+")
#: What software notes about its own work, such as Persyst's `@SeizuresProcessed`.
_BOOKKEEPING = _any_of(
    rf"(?:{_NOUN}) (?:processed|analy[sz]ed|(?:detect(?:ion|or)|analy(?:sis|[sz]er)|monitor(?:ing)?|processing) "
    r"(?:on|off|started|stopped|(?:en|dis)abled|(?:de)?activated|paused|resumed|completed?|settings?|version))"
)
_ARTIFACT = _any_of(r"art[ie]fa[ck]t\w*")
_OTHER_KINDS: dict[EventKind, re.Pattern[str]] = {
    "artifact": _any_of(
        r"art[ie]fa[ck]t\w*|chew\w*|muscle|emg|movement|blinks?|impd|impedance|uninteresting|"
        r"artf|eyem|eybl|musc|shiv|elec|elpp|elst"
    ),
    "spike": _any_of(r"spikes?|spk|spsw|sharp|ieds?|interictal|epileptiform|interesting|[gp][pl]ed"),
    "note": _any_of(
        r"notes?|comments?|eyes?|photic|hv|hyperventilation|a?sleep|awake|wake|drowsy|stage|^n?rem$|^n[123]$|stimulus|"
        r"response|slowing|bckg|background|baseline|calibration|calb|boundary|new segment"
    ),
}


class Label(NamedTuple):
    """What the words of an annotation or a cell say."""

    #: What it plainly is. None if it is unknown, or only mentions a seizure.
    kind: EventKind | None
    #: None unless it is, or may be, a seizure or its start or end.
    claim: Claim | None = None
    edge: Edge | None = None
    number: str | None = None
    evidence: Evidence = Evidence.UNSTATED

    def mark(self, onset_s: float, duration_s: float, channels: tuple[str, ...] = ()) -> Mark | None:
        """Return the mark that this label makes at a time, or None if it does not speak of a seizure."""
        if self.claim is None:
            return None
        return Mark(onset_s, duration_s, self.edge, self.claim, self.number, channels, self.evidence)


SEIZURE, OFFER = Label("seizure", Claim.SEIZURE), Label(None, Claim.MENTION)


def plain_words(text: str) -> str:
    """Return the text as lower-case words separated by single spaces, with no accents or punctuation."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.lower()))


def _label_words(text: str) -> str:
    """Return a label's plain words, with those that were run together (`SzOnset`, `sz1`, `Anfallsende`) set apart."""
    # BrainVision's marks are read with their class in front.
    text = re.sub(r"^(?:Comment|Marker|Stimulus|Event)/(?=.)", "", text) if _MENTIONED.search(text.lower()) else text
    words = plain_words(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[A-Z])", " ", text))
    words = re.sub(r"(?:(?<=[a-z]{3})|(?<=sz))(?=\d)", " ", words)
    words = re.sub(rf"\b(sz|seizure|anfall|aanval)s?(?=(?:{_START_WORD}|{_END_WORD})\b)", r"\1 ", words)
    # In the ILAE's "focal onset seizure", the onset is no moment.
    return re.sub(r"\b(focal|generali[sz]ed|unknown) onset", r"\1", words.replace("inter ictal", "interictal"))


@lru_cache(maxsize=4096)
def read_label(text: str) -> Label:
    """Return what a label says: a seizure, the start or end of one, a mention of one, another kind, or nothing."""
    if text.strip() in _WHOLE_CODES:
        return SEIZURE
    all_words = _label_words(text)
    words = _BOOKKEEPING.sub("", _BESIDE_SEIZURE.sub("", _DENIED.sub("", all_words))).strip()
    is_named, is_denied = bool(_NAMED.search(words)), bool(_DENIED.search(all_words))
    numbers = [word.lstrip("0") for word in words.split() if word.isdigit()]
    number = numbers[0] if len(numbers) == 1 else None
    starts, ends = bool(_START.search(words)), bool(_END.search(words))
    edge: Edge | None = "start" if starts else "end" if ends else None
    is_whole = words == re.sub(r" with post ?ictal \w+$", "", all_words) and not _GRAMMAR.sub("", words).strip()
    is_hedged = re.search(r"[?¿]|^\W*@", text) or _HEDGED.search(words)  # `@` begins a program's own comment
    if (is_named or _SIGNS.search(words)) and is_whole and not is_hedged and not (starts and ends):
        claim = Claim.START if starts else Claim.SEIZURE if is_named else Claim.PHASE
        return Label("seizure", claim, edge, number, _evidence(words))
    if _BARE_EDGE.fullmatch(words):
        return Label(None, Claim.DOUBTFUL_START, edge, evidence=_evidence(words))
    is_mentioned = _MENTIONED.search(words) or (is_denied and ("?" in text or _DOUBTED.search(words)))
    if is_mentioned or (_SIGN_MENTIONED.search(words) and not _ARTIFACT.search(words)):
        if not starts and _ENDING.search(words):
            return Label(None, Claim.MENTION, "end", number)
        claim = Claim.DOUBTFUL_START if starts else Claim.MENTION if is_mentioned else Claim.PHASE
        return Label(None, claim, "start" if starts else None)
    other = next((kind for kind, pattern in _OTHER_KINDS.items() if pattern.search(words)), None)
    return Label(other or ("note" if words != all_words else None))


def _evidence(words: str) -> Evidence:
    """Return whether a label's words speak of the EEG alone, of the clinical signs alone, or of neither."""
    is_eeg, is_clinical = bool(re.search(r"\b(?:i?eeg|electro)", words)), "clinical" in words
    return Evidence.UNSTATED if is_eeg == is_clinical else Evidence.EEG if is_eeg else Evidence.CLINICAL


def with_edge(label: Label, cell: str) -> Label:
    """Return a seizure's label as its start or end, if another cell of its row says only that, as "EEG end" does."""
    rest = _BESIDE_EDGE.sub("", _label_words(cell)).strip()
    if label.claim is None or label.edge or not (_START.fullmatch(rest) or _END.fullmatch(rest)):
        return label
    edge = read_label(f"seizure {cell}")
    is_plain = label.kind == edge.kind == "seizure"
    return Label(
        label.kind if is_plain else None,
        Claim.START if is_plain else Claim.DOUBTFUL_START,
        "start" if _START.fullmatch(rest) else "end",
        label.number or edge.number,
        edge.evidence if label.evidence == Evidence.UNSTATED else label.evidence,
    )


def names_end(text: str) -> bool:
    """Return whether the text speaks of the end of something, whatever that is."""
    return bool(_END.search(_label_words(text)))


def objects_to_seizure(remark: str, *, is_about_event: bool = True) -> bool:
    """Return whether a remark beside a seizure denies or doubts that it is one.

    A bare "no" or "unclear" does so only if the remark `is_about_event` as a whole, and not about its side or the like.
    """
    clauses = re.findall(r"[^,;:()?]+\??|\?", re.sub(r" - |\. (?!\d)", ";", remark))
    words = [_label_words(clause) for clause in clauses]
    if any(map(_OBJECTION.search, words)) or re.search(
        rf"\? ?(?:{_NOUN})\b|\b(?:{_NOUN}|real|art[ie]fact) ?\?", remark.lower()
    ):
        return True
    if not is_about_event or ":" in remark:  # "aware: no" answers another question
        return False
    is_bare = any(map(_BARE_OBJECTION.fullmatch, words))
    return is_bare or remark == "?" or bool(_NAMES_ARTIFACT.fullmatch(plain_words(remark)))


def read_seizure_type(text: str) -> Label:
    """Return what a cell of a "seizure type" column says. It is a seizure unless it denies, doubts or is no type."""
    label = read_label(text)
    if label.kind in ("seizure", "spike", "artifact") or (label.kind == "note" and denies_seizure(text)):
        return label
    if (with_noun := read_label(f"seizure {text}")).kind == "seizure":
        return with_noun
    words = _label_words(text)
    is_doubtful = label.kind or "?" in text or _DOUBTED.search(words) or _MENTIONED.search(words)
    return with_noun._replace(claim=Claim.MENTION) if is_doubtful else SEIZURE


def denies_seizure(text: str) -> bool:
    """Return whether the text begins by saying that something is no seizure, as "not a seizure" and "PNES" do."""
    return bool(_DENIED.match(_label_words(text)))


def may_be_seizure(text: str) -> bool:
    """Return whether free text may mark a seizure's start, and so is worth offering to a reader."""
    label = read_label(text)
    return label.claim is not None and label.edge != "end"


def is_plainly_seizure(text: str) -> bool:
    """Return whether the text names a seizure or its start, and says nothing else but its type, place or number."""
    return kind_of_type(text) == "seizure"


def kind_of_type(text: str) -> EventKind | None:
    """Return the kind of event that a cell of a list's type column states; None if unknown, in doubt, or an end."""
    label = read_label(text)
    return None if label.edge == "end" else label.kind


def kind_of_seizure_type(text: str) -> EventKind | None:
    """Return the kind of event for a cell of a "seizure type" column; None if it is in doubt, or an end."""
    label = read_seizure_type(text)
    return None if label.edge == "end" else label.kind


def offered_durations(annotations: Sequence[Annotation]) -> list[float | None]:
    """Return for each annotation the duration of the seizure that it may mark, or None if it marks none.

    That is the time to its end mark, such as "Sz end", or else its own duration. It is 0 for a start that has no end,
    and for an end that has no start.
    """
    marks = [read_label(text).mark(onset_s, duration_s) for onset_s, duration_s, text in annotations]
    pairing = pair_marks(marks)
    durations_s: list[float | None] = []
    for index, mark in enumerate(marks):
        if mark is None or index in pairing.used_ends or index in pairing.outranked:
            durations_s.append(None)
        elif index in pairing.ends:
            durations_s.append(round(annotations[pairing.ends[index]].onset_s - mark.onset_s, 6))
        else:
            durations_s.append(0.0 if mark.edge and mark.duration_s <= MOMENT_S else mark.duration_s)
    return durations_s
