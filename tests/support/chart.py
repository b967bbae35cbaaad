"""One recording, the people who work on it, and its seizures as each part of the product gives them."""

import csv
import io
import uuid

SIENA = "continuous/siena_PN00_4_0.edf"
_RECORDING_FIELD = slice(88, 168)


def siena_edf(real_eeg):
    """A real recording with one seizure. Its header differs each time, so that it is no copy of another test's."""
    content = bytearray((real_eeg / SIENA).read_bytes())
    content[_RECORDING_FIELD] = f"{content[_RECORDING_FIELD].decode().strip()[:40]} {uuid.uuid4().hex}".ljust(
        80
    ).encode()
    return bytes(content)


def span_of(item):
    return round(item["onset_s"], 2), round(item["onset_s"] + item["duration_s"], 2)


class Chart:
    def __init__(self, site, recording):
        self.site, self.recording, self.path = site, recording, f"/recordings/{recording['id']}"
        self.reviewer, self.colleague = site.client("reviewer"), site.client("reviewer", "colleague")
        self.technologist = site.client("technologist")

    def findings(self):
        return self.reviewer.read(f"{self.path}/findings")["findings"]

    def events(self, **query):
        return self.reviewer.items(f"{self.path}/events", **query)

    def report(self, **query):
        return self.reviewer.read(f"{self.path}/report", **query)

    def content(self):
        return self.report()["content"]

    def caveats(self):
        return " ".join(self.content()["caveats"])

    def page(self, tail="/report"):
        return self.reviewer.get(f"{self.site.url}{self.path}{tail}").raise_for_status().text

    def fhir(self, path, **query):
        return self.reviewer.read(f"{self.site.url}/fhir/{path}", **query)

    def work_item(self, stage="all"):
        asked = {"text": self.reviewer.read(self.path)["patient_identifier"], "stage": stage}
        items = self.reviewer.post("/worklist/search", json=asked).raise_for_status().json()["items"]
        return next((item for item in items if item["recording"]["id"] == self.recording["id"]), None)

    def judge(self, finding, verdict, by=None, **more):
        judgement = {
            "detections": [each["id"] for each in finding["detections"]],
            "review": {"verdict": verdict, **more},
        }
        (by or self.reviewer).put(f"{self.path}/review", json={"items": [judgement]}).raise_for_status()

    def mark(self, onset_s, duration_s, by=None, kind="seizure", **more):
        event = {"kind": kind, "onset_s": onset_s, "duration_s": duration_s, **more}
        return (by or self.reviewer).post(f"{self.path}/events", json=event).raise_for_status().json()

    def edit(self, event, by=None, **changes):
        return (by or self.reviewer).patch(f"/events/{event['id']}", json=changes)

    def withdraw(self, event, by=None):
        return (by or self.reviewer).delete(f"/events/{event['id']}")

    def import_seizures(self, *spans, by=None, name="list.csv", **fields):
        text = "onset,duration,type\n" + "".join(f"{onset},{end - onset},seizure\n" for onset, end in spans)
        return (by or self.technologist).import_list(self.recording, text, name, **fields).raise_for_status().json()

    def sign(self):
        self.reviewer.put(f"{self.path}/conclusion", json={"text": "Read."}).raise_for_status()
        signed = self.reviewer.post(f"{self.path}/signatures", json={"version": self.report()["version"]})
        return signed.raise_for_status().json()

    def views(self):
        """The onset and end of each seizure, as each part of the product gives them."""
        api, patient_id = self.reviewer, self.reviewer.read(self.path)["patient"]
        tsv = csv.DictReader(io.StringIO(api.get(f"{self.path}/events/export").text), delimiter="\t")
        table = api.get(f"{self.path}/events/export", params={"format": "csv"}).content.decode("utf-8-sig")
        observations = [entry["resource"] for entry in self.fhir("Observation", patient=patient_id).get("entry", [])]
        views = {
            "report": self.content()["seizures"],
            "worklist": self.work_item()["seizures"],
            "patient": api.items(f"/patients/{patient_id}/seizures"),
            "TSV": [_timed(row["onset"], row["duration"]) for row in tsv if row["eventType"] == "sz"],
            "CSV": [
                _timed(row["onset_s"], row["duration_s"])
                for row in csv.DictReader(io.StringIO(table))
                if row["kind"] == "seizure"
            ],
            "FHIR": [_timed(_component(each, "onset"), _component(each, "duration")) for each in observations],
        }
        if api.items(f"{self.path}/runs"):
            views["statistics"] = api.items("/evaluation/events", recording=self.recording["id"], count="seizures")
        return {name: [span_of(seizure) for seizure in seizures] for name, seizures in views.items()}

    def seizures(self):
        """The onset and end of each seizure, on which every part of the product must agree."""
        views = self.views()
        assert views == dict.fromkeys(views, views["report"])
        return views["report"]


def _timed(onset, duration):
    return {"onset_s": float(onset), "duration_s": float(duration)}


def _component(observation, code):
    found = (each for each in observation["component"] if each["code"]["coding"][0]["code"] == code)
    return next((each["valueQuantity"]["value"] for each in found), 0)
