"""EDF files built byte by byte, independently of the product, with any field as wrong as a test likes."""

import numpy as np

from ictalens.eeg.formats import open_recording

TEN_TWENTY = [
    *("Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"),
    *("F7", "F8", "T3", "T4", "T5", "T6", "Fz", "Cz", "Pz"),
]


def signal(label, digital, samples, *, unit="uV", physical=(-3276.8, 3276.7), digital_range=(-32768, 32767), **texts):
    """By default a stored number is a tenth of a unit. `texts` are the `transducer` and the `prefiltering`."""
    return {
        "label": label,
        "digital": np.asarray(digital),
        "samples": samples,
        "unit": unit,
        "ranges": (*physical, *digital_range),
        "transducer": "",
        "prefiltering": "",
        **texts,
    }


def _field(value, width):
    return (value if isinstance(value, bytes) else str(value).encode()).ljust(width)[:width]


def edf_bytes(signals, *, record_s=1, times=None, notes=None, bdf=False, **header):
    """`times` are the records' starts and make it EDF+; `notes` maps a record to raw annotation bytes."""
    records = len(signals[0]["digital"]) // signals[0]["samples"] if signals else len(times)
    width = 3 if bdf else 2
    rows = [
        (each["label"], each["transducer"], each["unit"], *each["ranges"], each["prefiltering"], each["samples"], "")
        for each in signals
    ]
    if times is not None:
        rows.append(("EDF Annotations", "", "", -1, 1, -32768, 32767, "", 100, ""))
    fields = {
        "version": (b"\xffBIOSEMI" if bdf else "0", 8),
        "patient": ("X X X X", 80),
        "recording": ("Startdate X X X X", 80),
        "date": ("02.03.21", 8),
        "time": ("10.00.00", 8),
        "header_bytes": (256 * (len(rows) + 1), 8),
        "reserved": ("" if times is None else "EDF+D", 44),
        "records": (records, 8),
        "duration": (record_s, 8),
        "signal_count": (len(rows), 4),
    }
    parts = [_field(header.pop(name, value), size) for name, (value, size) in fields.items()]
    assert not header
    for column, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        parts += [_field(row[column], size) for row in rows]
    for record in range(records):
        for each in signals:
            numbers = each["digital"][record * each["samples"] : (record + 1) * each["samples"]].astype("<i4")
            parts.append(numbers.view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
        if times is not None:
            stamp = f"+{times[record]}\x14\x14\0".encode()
            parts.append((stamp + (notes or {}).get(record, b"")).ljust(100 * width, b"\0"))
    return b"".join(parts)


def noise_uv(duration_s, *, rate_hz=128, bursts=(), seed=0):
    """10 µV of noise, twelve times larger during each (onset, duration)."""
    values = 10 * np.random.default_rng(seed).standard_normal(round(duration_s * rate_hz))
    for onset_s, length_s in bursts:
        values[round(onset_s * rate_hz) : round((onset_s + length_s) * rate_hz)] *= 12
    return values


def noise_edf(duration_s, *, rate_hz=128, bursts=(), seed=0, labels=("C3",), **options):
    channels = [noise_uv(duration_s, rate_hz=rate_hz, bursts=bursts, seed=[seed, n]) for n in range(len(labels))]
    signals = [signal(label, np.rint(10 * values), rate_hz) for label, values in zip(labels, channels, strict=True)]
    return edf_bytes(signals, **options)


def saved(folder, content, name="recording.edf"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def seizing_uv(duration_s, rate_hz, seizures=(), *, seed=0):
    """A simulated 1/f background, and at each onset and duration a run of spike and wave that slows from 5 to 3 Hz."""
    samples = round(duration_s * rate_hz)
    hz = np.fft.rfftfreq(samples, 1 / rate_hz)
    values = np.fft.irfft(np.fft.rfft(np.random.default_rng(seed).normal(size=samples)) / (1 + hz / 3), samples)
    values *= 15 / values.std()
    for onset_s, length_s in seizures:
        time_s = np.arange(round(length_s * rate_hz)) / rate_hz
        phase = 2 * np.pi * (5 * time_s - time_s**2 / length_s)
        first = round(onset_s * rate_hz)
        values[first : first + len(phase)] *= 5
        values[first : first + len(phase)] += 130 * np.sin(phase) + 200 * (np.exp(6 * (np.cos(phase) - 1)) - 0.17)
    return values


def seizure_edf(duration_s, seizures=(), *, labels=("C3",), mark=0, **options):
    """Simulated: the default detector finds the seizures and nothing else. `mark` changes only the file's header."""
    channels = {label: seizing_uv(duration_s, 128, seizures, seed=number) for number, label in enumerate(labels)}
    return edf_of(channels, 128, recording=f"Startdate X X X X {mark}", **options)


def rhythm_uv(duration_s, rate_hz, spans, *, hz=5, uv=60):
    """A sine during each onset and duration."""
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    return (
        uv
        * np.sin(2 * np.pi * hz * time_s)
        * sum((start <= time_s) & (time_s < start + length) for start, length in spans)
    )


def edf_of(values_uv, rate_hz, **options):
    """From a signal for each label."""
    return edf_bytes([signal(label, np.rint(10 * values), rate_hz) for label, values in values_uv.items()], **options)


def recording_of(folder, values_uv, rate_hz, *, name="recording.edf"):
    return open_recording(saved(folder, edf_of(values_uv, rate_hz), name))


def habitual_edf(seed, *, seizures=((400, 30),), background=1):
    """Simulated: a seizure, and before it a lesser rhythm that sets `auto` off three times. `seed` marks the file."""
    values = seizing_uv(480, 128, seizures, seed=background) + rhythm_uv(
        480, 128, [(60, 15), (170, 15), (280, 15)], uv=42
    )
    return edf_of({"C3-P3": values + noise_uv(480, seed=seed) / 50}, 128)
