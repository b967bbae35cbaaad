"""The rules of the seizure record, stated again for whole seconds and with nothing of the product in them."""

from dataclasses import dataclass, field
from itertools import count

FALSE = {"interesting", "uninteresting"}
FIRM = ("reviewer", "list")


@dataclass(eq=False)
class Piece:
    """A detection or a mark."""

    onset: int
    end: int
    onset_by: str = "detector"
    end_by: str = "detector"
    run: int | None = None
    from_verdict: bool = False
    withdrawn: bool = False
    #: Each reader's last word on a detection: its number, the verdict, and whether it settles.
    said: dict = field(default_factory=dict)

    @property
    def by(self):
        return {self.onset_by, self.end_by}


def gap(one, other):
    return max(one.onset, other.onset) - min(one.end, other.end)


def hull(pieces):
    return Piece(min(piece.onset for piece in pieces), max(piece.end for piece in pieces))


def connected(pieces, within=0):
    groups = []
    for piece in pieces:
        near = [group for group in groups if any(gap(piece, other) <= within for other in group)]
        groups = [group for group in groups if group not in near] + [[piece, *(p for group in near for p in group)]]
    return sorted(groups, key=lambda group: hull(group).onset)


def lends_verdict(judged, other):
    return -gap(judged, other) >= max(0.9 * (other.end - other.onset), 0.5 * (judged.end - judged.onset))


def prevailing(claims, outermost):
    for source in FIRM:
        if times := [time for time, by in claims if by == source]:
            return outermost(times), source
    time = outermost(time for time, _ in claims)
    return time, "technologist" if (time, "technologist") in claims else "detector"


def place(marks, detections=()):
    """One seizure, from all that stands for it."""
    claiming = [*marks, *detections]
    starts = [(p.onset, p.onset_by) for p in claiming if p.onset_by != "detector" or p in detections or not detections]
    ends = [(p.end, p.end_by) for p in claiming if p.end_by != "detector" or p in detections or not detections]
    onset, onset_by = prevailing(starts, min)
    ends = [(time, by) for time, by in ends if time > onset]
    end, end_by = prevailing(ends, max) if ends else (onset, None)
    seizure = Piece(onset, end, onset_by, end_by)
    seizure.marks, seizure.detections = list(marks), list(detections)
    return seizure


def extend(stretch, by_technologist):
    """One seizure, from a technologist's marks and the seizures that they touch."""
    marks = [piece for piece in stretch if piece in by_technologist]
    if not (seizures := sorted((piece for piece in stretch if piece not in marks), key=lambda piece: piece.onset)):
        return place(marks)
    first, last = seizures[0], seizures[-1]
    onsets = [(first.onset, first.onset_by), *((m.onset, m.onset_by) for m in marks if m.onset_by != "detector")]
    ends = [(last.end, last.end_by), *((m.end, m.end_by) for m in marks if m.end_by != "detector")]
    (onset, onset_by), (end, end_by) = prevailing(onsets, min), prevailing(ends, max)
    seizure = Piece(onset, end, onset_by, end_by)
    seizure.latest_onset = first.onset if marks else onset + 30
    seizure.marks = marks + [mark for each in seizures for mark in each.marks]
    seizure.detections = [detection for each in seizures for detection in each.detections]
    return seizure


def attach(seizures, instants):
    """Let the marks with no length set onsets. Returns those that belong to no seizure."""
    for seizure in seizures:
        reach = 0 if any(mark.onset == mark.end == seizure.onset for mark in seizure.marks) else 30
        own = [mark for mark in instants if seizure.onset - reach <= mark.onset <= seizure.end]
        seizure.marks += own
        instants = [mark for mark in instants if mark not in own]
        latest = min(seizure.onset + 30, seizure.end - 1, getattr(seizure, "latest_onset", seizure.end))
        claims = [
            (piece.onset, piece.onset_by) for piece in (seizure, *own) if piece is seizure or piece.onset <= latest
        ]
        seizure.onset, seizure.onset_by = prevailing(claims, min)
    return instants


class Model:
    def __init__(self):
        self.detections, self.marks, self.withdrawn_verdicts, self._numbers = [], [], set(), count()

    def judge(self, detection, reader, verdict, *, settles=False):
        detection.said[reader] = (next(self._numbers), verdict, settles)

    def verdicts_on(self, detection):
        others = (d for d in self.detections if d.run != detection.run and lends_verdict(d, detection))
        lent = sorted((word, reader) for other in others for reader, word in other.said.items() if word[1])
        return sorted(word for word in ({r: w for w, r in lent} | detection.said).values() if word[1])

    def verdict(self, detection):
        words = self.verdicts_on(detection)
        since = max((number for number, _, settles in words if settles), default=-1)
        verdicts = {verdict for number, verdict, _ in words if number >= since}
        return "disputed" if len(verdicts) > 1 else next(iter(verdicts), None)

    def confirmations(self, detection):
        return {n for n, verdict, _ in detection.said.values() if verdict == "seizure"} - self.withdrawn_verdicts

    def chains(self, *, contested=False):
        called = [d for d in self.detections if self.confirmations(d)]
        return connected([d for d in called if contested or self.verdict(d) == "seizure"], 10)

    def confirmations_at(self, piece):
        chains = (chain for chain in self.chains(contested=True) if gap(hull(chain), piece) <= 0)
        return {number for chain in chains for detection in chain for number in self.confirmations(detection)}

    def counts(self, mark):
        """A mark that is half a detection's falls with that detection."""
        if "detector" not in mark.by or any(gap(hull(chain), mark) <= 0 for chain in self.chains()):
            return not mark.withdrawn
        judged = [d for d in self.detections if gap(d, mark) < 0 and any(word[1] for word in d.said.values())]
        return not mark.withdrawn and all(self.verdict(d) == "seizure" for d in judged)

    def seizures(self):
        marks = [mark for mark in self.marks if self.counts(mark)]
        chains = {hull(chain): chain for chain in self.chains()}
        found = []
        stretches = [mark for mark in marks if mark.end > mark.onset]
        for stretch in connected([*chains, *(mark for mark in stretches if mark.by & set(FIRM))]):
            own = [piece for piece in stretch if piece not in chains]
            if len(groups := self._marked_seizures(own)) > 1:
                apart = connected([place(group) for group in groups])
                found += [place([mark for seizure in group for mark in seizure.marks]) for group in apart]
            else:
                found.append(place(own, [d for piece in stretch for d in chains.get(piece, ())]))
        instants = attach(found, [mark for mark in marks if mark.end == mark.onset])
        by_technologist = [mark for mark in stretches if not mark.by & set(FIRM)]
        found = [extend(stretch, by_technologist) for stretch in connected(found + by_technologist)]
        instants = attach(found, instants)
        return sorted(found + [place(group) for group in connected(instants)], key=lambda seizure: seizure.onset)

    @staticmethod
    def _marked_seizures(marks):
        groups = connected([mark for mark in marks if "detector" not in mark.by])
        for half in sorted((mark for mark in marks if "detector" in mark.by), key=lambda m: (m.onset, m.end)):
            near = sorted((g for g in groups if any(gap(half, m) <= 0 for m in g)), key=lambda g: hull(g).onset)
            firm = [group for group in near if any(mark.by <= set(FIRM) for mark in group)]
            joined = [g for g in near if g not in firm or g is firm[0 if half.end_by == "detector" else -1]]
            groups = [g for g in groups if g not in joined] + [[half, *(mark for g in joined for mark in g)]]
        return groups

    def confirmed_seconds(self):
        """The seconds that are both confirmed and in a seizure."""
        ictal, confirmed = (
            {second for piece in pieces for second in range(piece.onset, piece.end)}
            for pieces in (self.seizures(), map(hull, self.chains()))
        )
        return ictal & confirmed

    def follow(self):
        """The automatic half of an edited seizure follows its detections."""
        for seizure in self.seizures():
            for mark in seizure.marks if seizure.detections else ():
                whole = hull(seizure.detections)
                onset = whole.onset if mark.onset_by == "detector" else mark.onset
                end = whole.end if mark.end_by == "detector" else mark.end
                if onset < end:
                    mark.onset, mark.end = onset, end
