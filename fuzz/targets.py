"""What is fuzzed: for each parser, simulated files to start from, and what must hold of any result."""

import math
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ictalens.eeg import limits
from ictalens.eeg.clips import edf_clip
from ictalens.eeg.description import Description
from ictalens.eeg.formats import open_recording
from ictalens.eeg.lists import columns_of, read_event_list, recordings_named
from ictalens.eeg.lists.listing import Target
from ictalens.errors import InputError
from ictalens.spans import Span
from tests.support import headers, vendors
from tests.support.edf import edf_bytes, noise_edf, signal

Files = dict[str, bytes | str]
#: How many sets of options there are to read a file with.
_VARIANTS = 6
_ZONES = (None, "Europe/Berlin")


def check_recording(path: Path, variant: int) -> None:
    """Open a recording, and fail if its times are absurd, or if it cannot be stored, read or exported."""
    time_zone = _ZONES[variant % 2]
    recording = open_recording(path, rate_hz=100, time_zone=time_zone)
    description = recording.description
    assert Description.model_validate_json(description.model_dump_json()) == description
    assert description.spans[0].start_s == 0
    assert 0 < description.duration_s <= limits.MAX_DURATION_S
    assert all(span.duration_s > 0 for span in description.spans + description.gaps)
    assert description.start_time is None or description.start_time.year in limits.POSSIBLE_YEARS
    assert all(abs(note.onset_s) <= 2 * limits.MAX_DURATION_S for note in recording.annotations)
    assert all(0 <= note.duration_s <= 2 * limits.MAX_DURATION_S for note in recording.annotations)
    assert sum(map(len, description.warnings)) < 100_000
    last = Span(max(description.duration_s - 0.5, 0), description.duration_s)
    assert len(recording.read(last.start_s, last.duration_s)) == len(description.channels)
    if variant % _VARIANTS == 1:
        clip = path.with_name("clip")
        clip.write_bytes(
            b"".join(edf_clip(recording, last, recording.annotations, patient_code="P1", time_zone=time_zone))
        )
        try:
            exported = open_recording(clip).description
        except InputError as error:
            raise AssertionError("The clip cannot be read back.") from error
        pairs = zip(exported.channels, description.channels, strict=True)
        assert all(math.isclose(after.rate_hz, before.rate_hz, rel_tol=1e-4) for after, before in pairs)


def check_list(path: Path, variant: int) -> None:
    """Read a list for one of several recordings, and fail if an event does not lie within it."""
    target = Target(("a.edf",), datetime(2021, 3, 28, 1, 50), 7200, rate_hz=100, spans=(Span(0, 7200),))
    target = (
        target,
        replace(target, time_zone=_ZONES[1]),
        replace(target, times="elapsed", patient="P1"),
        replace(target, start_time=None, clock_start=time(1, 50), time_zone=_ZONES[1]),
        replace(target, times="samples", spans=(Span(0, 60), Span(100, 7200))),
        replace(target, columns=("onset", "duration", "type")),
    )[variant % _VARIANTS]
    with suppress(InputError):
        recordings_named(path)
    with suppress(InputError):
        columns_of(path, target)
    for event in read_event_list(path, target).events:
        assert 0 <= event.onset_s <= event.span.end_s <= event.widest_span.end_s <= 7201
        assert math.isfinite(event.offered_duration_s or 0)


class Example(NamedTuple):
    """Sound files, of which the first is opened, and the name of the one that is changed."""

    files: Files
    changed: str
    check: Callable[[Path, int], None] = check_recording


def _alone(name: str, content: bytes | str, check: Callable[[Path, int], None] = check_recording) -> Example:
    return Example({name: content}, name, check)


def _edf_headers(_scratch: Path) -> Iterator[Example]:
    values = np.arange(24) % 7 * 100
    signals = [
        signal("EEG C3-REF", values, 8, prefiltering="HP:0.1Hz LP:70Hz N:50Hz", transducer="EEG"),
        signal("SEEG AH1", values[:12], 4, unit="mV", prefiltering="TC=0.3s BS:48-52Hz", transducer="Type:SEEG"),
    ]
    yield _alone("a.edf", edf_bytes(signals, patient="P1 F 02-MAR-1980 X", recording="Startdate 02-MAR-2021 X X X"))
    yield _alone("a.edf", edf_bytes(signals, bdf=True, record_s=0.5, reserved="24BIT"))
    yield _alone("a.edf", edf_bytes(signals, times=[0, 1, 5]))


def _edf_annotations(_scratch: Path) -> Iterator[Example]:
    notes = {1: b"+1.5\x152\x14seizure\x14note\x14\0", 3: b"+3.5\x14a\x14+4.0\x14sz end\x14\0"}
    for times_s in ([0.5, 1.5, 7, 8], [0, 1, 3602, 3603], [4000, 4001, 402, 403], [0, 1.02, 2.04, 3.06, 4.08, 9]):
        content = noise_edf(len(times_s), rate_hz=4, times=times_s, notes=notes, date="28.03.21", time="01.59.58")
        yield _alone("a.edf", content)
    yield _alone("a.edf", noise_edf(4, rate_hz=4, times=range(4), notes=notes, reserved="EDF+C"))
    yield _alone("b.edf", edf_bytes([], times=range(4), notes=notes, date="28.03.21", time="01.59.58"), check_list)


def _persyst_and_nicolet(_scratch: Path) -> Iterator[Example]:
    samples = headers.samples_of(4)
    for stamps in (
        [(0, 7198), (2, 10800)],
        [(0, 86399), (1, 0), (2, 30)],
        [(n / 2, 7198 + 0.51 * n) for n in range(8)],
    ):
        layout = headers.persyst_layout(stamps, ["2.5,1,0,1,seizure"], date="2021.03.28", time="01:59:58")
        yield Example({"a.lay": layout + "[Archive]\nDataFileSize=1600\n", "a.dat": samples}, "a.lay")
    yield Example({"a.head": headers.nicolet_header(), "a.data": samples}, "a.head")


def _columns(_scratch: Path) -> Iterator[Example]:
    rows = {
        "C3;C4\nmV;uV": "{a};{b}",
        "time (s),C3,C4,state": "{t},{a},{b},rest",
        "%Number of channels = 1\n%Sample Rate = 100 Hz": "{wrap}, {a}, 0.1, 01:59:{t:05.2f}, 16000000{t:05.2f}",
        "TimeStamp,RAW_TP9,Gyro_X,Elements\n2021-03-28 01:59:00,,,/blink": "2021-03-28 01:59:{t:05.2f},{a},{b}",
        "sample\tX1\tX2\ty": "{n}\t{a}\t{b}\t0",
        "": "{a} {b}",
    }
    for above, row in rows.items():
        for count in (5, 60):
            values = [
                {"n": n, "wrap": n % 32, "t": n / 100, "a": n * 37 % 101 / 2, "b": -n * 7 % 53} for n in range(count)
            ]
            yield _alone("a.csv", "\n".join([above, *(row.format(**each) for each in values)]))


def _brainvision(scratch: Path) -> Iterator[Example]:
    markers = ["New Segment,,201,1,0,20210328030010000000", "Comment,seizure\\1 left,251,100,0"]
    comment = (
        "Channels\n--------\n#  Name  Phys. Chn.  Resolution / Unit  Low Cutoff [s]  High Cutoff [Hz]  Notch [Hz]\n"
        "1  C3  1  0.1 µV  10  250  50\n2  C4  2  0.1 µV  DC  250  Off\n"
    )
    text = {"DataFormat": "ASCII", "DataPoints": 3}
    for data, options in (
        (None, {"comment": comment, "channels": ("C3,Cz,0.1,µV", "C4,,1,mV")}),
        (None, {"binary": {"BinaryFormat": "INT_16", "UseBigEndianOrder": "YES"}, "common": {"DataPoints": 800}}),
        (
            b"0 1.5 2\n1 3 4\n2 5 6\n",
            {"common": text, "ascii": {"DecimalSymbol": ".", "SkipLines": 0, "SkipColumns": 1}},
        ),
    ):
        vendors.brainvision(scratch, data, markers=markers, start="20210328015958", **options)
        files: Files = {name: (scratch / name).read_bytes() for name in ("a.vhdr", "a.vmrk", "a.eeg")}
        yield from (Example(files, name) for name in ("a.vhdr", "a.eeg" if data else "a.vmrk"))


def _nihon_kohden(_scratch: Path) -> Iterator[Example]:
    blocks = [("210328015958", vendors.TWO_CHANNELS[:, :100]), ("210328030010", vendors.TWO_CHANNELS[:, :100])]
    entries = [(b"seizure", b"000001(210328030010)"), (b"P_COMMENT", b"000000")]
    files: Files = {
        "a.EEG": vendors.nihon_kohden([blocks]),
        "a.21E": "[ELECTRODE]\n0016=Fz\n0017=Cz\n[REFERENCE]\n0076=$A1\n",
        "a.LOG": vendors.nihon_kohden_log(entries, [(b"", b"0000500000")] * 2),
        "a.PNT": b"EEG-1100C V01.00".ljust(0x604, b"\0") + b"P1".ljust(0x100, b"\0"),
    }
    yield from (Example(files, name) for name in files)


def _bids(_scratch: Path) -> Iterator[Example]:
    files: Files = {
        "sub-1_eeg.edf": noise_edf(2, rate_hz=16, labels=("C3", "C4", "X1")),
        "sub-1_channels.tsv": "name\ttype\tunits\tlow_cutoff\thigh_cutoff\tnotch\treference\tstatus\n"
        "C3\tEEG\tuV\t0.5\t70\t[50, 100]\tCz\tgood\nC4\tSEEG\tmV\tn/a\t1e3\tn/a\tAH2\tbad\n",
        "sub-1_scans.tsv": "filename\tacq_time\neeg/sub-1_eeg.edf\t2021-03-28T01:59:58.500000Z\n",
    }
    yield from (Example(files, name) for name in files if name.endswith(".tsv"))


def _lists(_scratch: Path) -> Iterator[Example]:
    for content in (
        "onset\tduration\teventType\tchannels\n10.5\t20\tsz_foc\tC3,C4\n40\tn/a\tbckg\tn/a\n",
        "date,start,end,type,note\n2021-03-28,01:55:00,03:06:00,seizure,left\n28.03.2021,3:10 AM,,seizure?,\n",
        "patient;file;onset (samples);end (samples)\nP1;a.edf;1000;2000\nP2;b.edf;5;6\n",
        "time,event\n0:10,seizure start\n0:40,seizure end\n1:02:03,sz\n",
        "start,duration (min),label\n2021-03-28T01:55:00+01:00,1.5,GTCS\n",
        "# version = csv_v1.0.0\n# duration = 7200.00 secs\nchannel,start_time,stop_time,label,confidence\n"
        "FP1-F7,30.0,70.0,fnsz,1.0\nF7-T3,31.0,72.0,fnsz,1.0\n",
        "version = tse_v1.0.0\n\n0.0000 30.0000 bckg 1.0000\n30.0000 70.0000 seiz 1.0000\n",
        "File Name: a.edf\nFile Start Time: 01:50:00\nNumber of Seizures in File: 1\n"
        "Seizure Start Time: 29 seconds\nSeizure End Time: 60 seconds\n",
        "Seizure n 1\nFile name: a.edf\nRegistration start time: 01.50.00\nRegistration end time: 04.50.00\n"
        "Seizure start time: 01.58.36\nSeizure end time: 01.59.46\n",
        "10,20,seizure\n50,5,spike\n",
    ):
        yield _alone("a.csv", content, check_list)


Examples = Callable[[Path], Iterator[Example]]
TARGETS: dict[str, Examples] = {
    "edf_header": _edf_headers,
    "edf_annotations": _edf_annotations,
    "persyst_nicolet": _persyst_and_nicolet,
    "columns": _columns,
    "brainvision": _brainvision,
    "nihon_kohden": _nihon_kohden,
    "bids": _bids,
    "lists": _lists,
}


def _as_bytes(content: bytes | str) -> bytes:
    return content.encode() if isinstance(content, str) else content


class Trial:
    """Tries inputs on a target. An input's first byte picks an example, its second the options, and the rest a file."""

    def __init__(self, examples: Examples, folder: Path) -> None:
        self.folder = folder
        self._examples = list(examples(folder))
        self._written: Example | None = None
        self.seeds = [
            bytes([number, variant]) + _as_bytes(example.files[example.changed])
            for number, example in enumerate(self._examples)
            for variant in range(_VARIANTS)
        ]

    def run(self, data: bytes) -> InputError | None:
        """Return the clear error with which an input is refused, or None if it is read. Any other error is a fault."""
        number, variant = data[:2].ljust(2, b"\0")
        example = self._examples[number % len(self._examples)]
        if example is not self._written:
            shutil.rmtree(self.folder, ignore_errors=True)
            self.folder.mkdir()
            for name, content in example.files.items():
                (self.folder / name).write_bytes(_as_bytes(content))
            self._written = example
        (self.folder / example.changed).write_bytes(data[2:])
        try:
            example.check(self.folder / next(iter(example.files)), variant)
        except InputError as error:
            return error
        return None
