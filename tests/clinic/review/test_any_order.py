"""Two reviewers and a technologist do anything in any order, and every part of the product agrees with a model.

All that they do is done to a second recording too, on which every run was there from the start, in the reverse order.
For a longer search, set ICTALENS_TEST_HISTORIES.
"""

import os
import random
from copy import copy

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from tests.clinic.review.model import FIRM, Model, Piece, gap, hull, lends_verdict
from tests.support.chart import Chart, span_of

#: Twins, pieces, near neighbours, and a detection that spans the others.
RUNS = [
    ("imf-voe", [(100, 160), (300, 340)]),
    ("ncov", [(95, 130), (165, 280)]),
    ("imf-voe", [(100, 160), (302, 342)]),
    ("imf-voe", [(120, 140)]),
    ("auto", [(90, 350)]),
    ("ncov", []),
]
LISTS = [[(100, 150)], [(100, 150), (310, 330)], [(125, 127), (200, 200)]]
REVIEWERS = st.sampled_from(["reviewer", "colleague"])
PEOPLE = st.sampled_from(["reviewer", "technologist", "colleague", "technologist"])
VERDICTS = st.sampled_from(["seizure", "seizure", "uninteresting", "seizure", "unsure"])
TIMES = st.sampled_from([110, 80, 100, 130, 145, 160, 250, 305, 335, 400])
LENGTHS = st.sampled_from([30, 2, 0, 200])
PICKS = st.integers(0, 11)


def role_of(person):
    return "technologist" if person == "technologist" else "reviewer"


def pick(items, number):
    return items[number % len(items)] if items else None


class Ward(RuleBasedStateMachine):
    department = None

    @initialize(seed=st.integers())
    def admit(self, seed):
        self.chart, self.mirror = (Chart(self.department.site, self.department.recording()) for _ in range(2))
        self.model, self.run_ids, self.dropped, self.signed = Model(), {}, set(), []
        #: For each detection, mark and list, its id in each of the two recordings.
        self.ids = {}
        #: For each list, its marks; and for each that is taken back, those which that withdrew.
        self.lists, self.taken_back = {}, {}
        self.mirrored = {number: self._enter(self.mirror, number)[1] for number in reversed(range(len(RUNS)))}
        self._begin_busy(random.Random(seed))

    def _begin_busy(self, chance):
        """Hypothesis begins with its simplest choices, under which few of the rules would ever meet."""
        for number in (0, *chance.sample(range(1, len(RUNS)), 2)):
            self.run(number)
        for number in range(len(self.model.detections)):
            if chance.random() < 0.7:
                self.judge("reviewer", number, "seizure")
        self.agrees_with_the_model()
        self.mark("technologist", chance.choice([110, 145, 305]), chance.choice([0, 2, 30]))
        self.agrees_with_the_model()
        if chance.random() < 0.5:
            self.import_list(number := chance.randrange(len(LISTS)), complete=True)
            self.withdraw("reviewer", -1, is_undone=False)
            self.import_list(number, complete=True)

    def _enter(self, chart, number):
        detector, spans = RUNS[number]
        return self.department.run(chart.recording, [(*span, span[0] + 5) for span in spans], detector=detector)

    def _send(self, person, method, path, about, body=None, *, status=None):
        """To both recordings. Returns the two answers."""
        answers = [
            getattr(chart, person).request(method, path.format(id_), json=body)
            for chart, id_ in zip((self.chart, self.mirror), about, strict=True)
        ]
        for answer in answers:
            assert answer.status_code == status if status else answer.is_success, answer.text
        return answers

    @rule(number=st.integers(0, len(RUNS) - 1))
    def run(self, number):
        if number not in self.run_ids:
            self.run_ids[number], rows = self._enter(self.chart, number)
            for span, row, twin in zip(RUNS[number][1], rows, self.mirrored[number], strict=True):
                self.model.detections.append(detection := Piece(*span, run=number))
                self.ids[detection] = row["id"], twin["id"]

    @rule(person=REVIEWERS, number=PICKS, dropped=st.booleans())
    def drop_run(self, person, number, dropped):
        run = pick(list(self.run_ids), number)
        getattr(self.chart, person).put(
            f"/runs/{self.run_ids[run]}/review", json={"dropped": dropped}
        ).raise_for_status()
        (self.dropped.add if dropped else self.dropped.discard)(run)

    @rule(person=REVIEWERS, number=PICKS, verdict=VERDICTS)
    def judge(self, person, number, verdict):
        detection = pick(self.model.detections, number)
        self._send(person, "PUT", "/detections/{}/review", self.ids[detection], {"verdict": verdict})
        self.model.judge(detection, person, verdict)
        self.model.follow()

    @rule(person=REVIEWERS, number=PICKS)
    def undo_verdict(self, person, number):
        if detection := pick([each for each in self.model.detections if person in each.said], number):
            self._send(person, "DELETE", "/detections/{}/review", self.ids[detection])
            self.model.judge(detection, person, None)
            self.model.follow()

    @rule(person=REVIEWERS, number=PICKS, verdict=st.sampled_from(["uninteresting", "seizure"]))
    def settle(self, person, number, verdict):
        doubted = [each for each in self.model.detections if self.model.verdict(each) in ("disputed", "unsure")]
        if detection := pick(doubted, number):
            self._send(person, "PUT", "/disputes/{}/review", self.ids[detection], {"verdict": verdict})
            self.model.judge(detection, person, verdict, settles=True)
            self.model.follow()

    @rule(person=PEOPLE, onset=TIMES, length=LENGTHS)
    def mark(self, person, onset, length):
        self.model.marks.append(mark := Piece(onset, onset + length, role_of(person), role_of(person)))
        self.ids[mark] = [each.mark(onset, length, getattr(each, person))["id"] for each in (self.chart, self.mirror)]
        self.model.follow()

    def _event(self, number):
        """A mark that stands, or the event of a chain of confirmed detections."""
        made = [chart.events(kind="seizure", source="verdict") for chart in (self.chart, self.mirror)]
        assert [span_of(event) for event in made[0]] == [span_of(event) for event in made[1]]
        automatic = []
        for event, twin in zip(*made, strict=True):
            automatic.append(piece := Piece(*map(round, span_of(event)), from_verdict=True))
            self.ids[piece] = event["id"], twin["id"]
        return pick(automatic + [mark for mark in self.model.marks if not mark.withdrawn], number)

    def _keeps_confirmed(self, mark, after):
        trial = copy(self.model)
        trial.marks = [after if each is mark else each for each in self.model.marks]
        return not mark.by & set(FIRM) or trial.confirmed_seconds() >= self.model.confirmed_seconds()

    def _change(self, person, mark, after, method, body, *, is_allowed):
        """Returns whether the change was made."""
        if role_of(person) == "technologist" and not (is_allowed and self._keeps_confirmed(mark, after)):
            self._send(person, method, "/events/{}", self.ids[mark], body, status=403)
            return False
        self._send(person, method, "/events/{}", self.ids[mark], body)
        if mark.from_verdict and role_of(person) == "reviewer":
            kept = set() if after.withdrawn else self.model.confirmations_at(after)
            self.model.withdrawn_verdicts |= self.model.confirmations_at(mark) - kept
        vars(mark).update(vars(after))
        if mark not in self.model.marks:
            self.model.marks.append(mark)
        self.model.follow()
        return True

    @rule(person=PEOPLE, number=PICKS, edge=st.sampled_from(["onset", "end"]), time=TIMES)
    def move(self, person, number, edge, time):
        if not (mark := self._event(number)) or getattr(mark, edge) == time:
            return
        after = copy(mark)
        vars(after).update({edge: time, f"{edge}_by": role_of(person)})
        if after.onset < after.end:
            lost = Piece(mark.onset, time) if edge == "onset" else Piece(time, mark.end)
            chains = [hull(chain) for chain in self.model.chains(contested=True) if gap(hull(chain), mark) <= 0]
            confirmed = hull(chains) if chains and mark.from_verdict else None
            cuts = (
                confirmed
                and lost.onset < lost.end
                and (time > confirmed.onset if edge == "onset" else time < confirmed.end)
            )
            body = {"onset_s": after.onset, "duration_s": after.end - after.onset}
            self._change(
                person, mark, after, "PATCH", body, is_allowed=getattr(mark, f"{edge}_by") != "reviewer" and not cuts
            )

    @rule(person=PEOPLE, number=PICKS, is_undone=st.booleans())
    def withdraw(self, person, number, is_undone):
        if not (mark := self._event(number)):
            return
        before = set(self.model.withdrawn_verdicts)
        (after := copy(mark)).withdrawn = True
        is_allowed = not mark.from_verdict and "reviewer" not in mark.by
        if self._change(person, mark, after, "DELETE", None, is_allowed=is_allowed) and is_undone:
            self.agrees_with_the_model()
            revision = self.chart.reviewer.read(f"/events/{self.ids[mark][0]}")["revision"]
            self._send(person, "POST", "/events/{}/restore", self.ids[mark], {"to_revision": revision - 1})
            mark.withdrawn, self.model.withdrawn_verdicts = False, before
            self.model.marks = [each for each in self.model.marks if each.by != {"detector"}]
            self.model.follow()

    @rule(number=st.integers(0, len(LISTS) - 1), complete=st.booleans())
    def import_list(self, number, complete):
        results = [each.import_seizures(*LISTS[number], complete=complete) for each in (self.chart, self.mirror)]
        if number in self.taken_back:
            assert results[0]["imported"] == 0
            return
        self.ids[number] = [result["id"] for result in results]
        forgotten = {mark for marks in self.taken_back.values() for mark in marks if mark.withdrawn}
        known = {mark.row: mark for marks in self.lists.values() for mark in marks if mark not in forgotten}
        fresh = [row for row in LISTS[number] if row not in known]
        assert [span_of(event) for event in results[0]["items"]] == fresh
        for row, *events in zip(fresh, *(result["items"] for result in results), strict=True):
            self.model.marks.append(mark := Piece(*row, "list", "list"))
            mark.row, known[row], self.ids[mark] = row, mark, [event["id"] for event in events]
        self.lists[number] = [known[row] for row in LISTS[number]]
        self.model.follow()

    @rule(person=REVIEWERS, number=PICKS)
    def take_list_back(self, person, number):
        standing = [each for each in self.lists if each not in self.taken_back]
        if (chosen := pick(standing, number)) is not None:
            self._send(person, "DELETE", "/imports/{}", self.ids[chosen])
            shared = {mark for other in standing if other != chosen for mark in self.lists[other]}
            self.taken_back[chosen] = [m for m in self.lists[chosen] if m not in shared and not m.withdrawn]
            for mark in self.taken_back[chosen]:
                mark.withdrawn = True
            self.model.follow()

    @rule()
    def sign(self):
        if not self.chart.report()["signature"]:
            self.signed.append(self.chart.sign()["content"])

    @invariant()
    def agrees_with_the_model(self):
        seizures = self.model.seizures()
        assert self.chart.seizures() == [(each.onset, each.end) for each in seizures]
        expected = [(each.onset, each.end, each.onset_by, each.end_by) for each in seizures]
        for chart in (self.chart, self.mirror):
            in_viewer = [event["seizure"] for event in chart.events(kind="seizure") if not event["doubt"]]
            assert sorted((*span_of(each), each["onset_source"], each["end_source"]) for each in in_viewer) == expected

    @invariant()
    def no_unjudged_detection_is_hidden(self):
        findings = self.chart.findings()
        shown = {detection["id"]: detection for finding in findings for detection in finding["detections"]}
        for detection in self.model.detections:
            verdict = self.model.verdict(detection)
            if found := shown.get(self.ids[detection][0]):
                assert found["verdict"] == verdict
            elif verdict or detection.run not in self.dropped:
                assert any(lends_verdict(Piece(*span_of(other)), detection) for other in shown.values())
        unjudged = sum(finding["verdict"] is None for finding in findings)
        assert self.chart.work_item()["findings"].get("unreviewed", 0) == unjudged

    def teardown(self):
        for number, content in enumerate(getattr(self, "signed", ()), 1):
            assert self.chart.report(signature=number)["content"] == content


def test_every_part_agrees_with_the_rules_whatever_is_done_in_whatever_order(department):
    histories = int(os.environ.get("ICTALENS_TEST_HISTORIES", "2"))
    ward = type("Ward", (Ward,), {"department": department})
    run_state_machine_as_test(ward, settings=settings(max_examples=histories, stateful_step_count=25))
