"""EDF files built byte by byte, independently of the product, with any field as wrong as a test likes."""

import numpy as np


def signal(label, digital, samples, *, unit="uV", physical=(-3276.8, 3276.7), digital_range=(-32768, 32767)):
    """By default a stored number is a tenth of a unit."""
    return {
        "label": label,
        "digital": np.asarray(digital),
        "samples": samples,
        "unit": unit,
        "ranges": (*physical, *digital_range),
    }


def _field(value, width):
    return (value if isinstance(value, bytes) else str(value).encode()).ljust(width)[:width]


def edf_bytes(signals, *, record_s=1, times=None, notes=None, bdf=False, **header):
    """`times` are the records' starts and make it EDF+; `notes` maps a record to raw annotation bytes."""
    records = len(signals[0]["digital"]) // signals[0]["samples"] if signals else len(times)
    width = 3 if bdf else 2
    rows = [(each["label"], "", each["unit"], *each["ranges"], "", each["samples"], "") for each in signals]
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
