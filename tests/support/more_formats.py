"""Writers of small simulated recordings in Micromed TRC, EGI MFF and MEF3."""

import struct
import zipfile

import mef3io
import numpy as np
from mffpy.bin_writer import BinWriter

#: 2021-03-02 22:00:00 UTC.
START_US = 1_614_722_400_000_000
_AREA_NAMES = "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO,EVENT A,EVENT B"


def ramps_uv(channels, samples):
    """Whole microvolts, different in each channel."""
    return np.array([np.arange(samples) % (50 + n) - 25 for n in range(channels)], float)


def electrode(label, *, negative="G2", flags=0, unit=0, high_pass_mhz=0, low_pass_hz=0):
    """A TRC electrode with steps of 0.1 of its unit."""
    ranges = (0, 63_999, 32_768, -3200, 3200)
    fields = (1, flags, label.encode(), negative.encode(), *ranges, unit, high_pass_mhz, low_pass_hz, 1)
    return struct.pack("<BB6s6s5ihH2xH2xH", *fields).ljust(128, b"\0")


def trc_bytes(values, electrodes=None, *, segments=(), notes=(), events=(), header_type=4, compression=0):
    """A TRC of 100 Hz that begins on 2 March 2021 at 10:00."""
    electrodes = electrodes or [electrode(f"C{n + 3}") for n in range(len(values))]
    areas = dict.fromkeys([*_AREA_NAMES.split(","), "TRIGGER"], b"") | {
        "ORDER": np.arange(len(values), dtype="<u2").tobytes(),
        "LABCOD": b"".join(electrodes),
        "NOTE": b"".join(struct.pack("<I40s", sample, text) for sample, text in notes),
        "TRONCA": b"".join(struct.pack("<II", *segment) for segment in segments),
        "EVENT A": b"".join(struct.pack("<III", *event) for event in events),
    }
    listing, body = b"", b""
    for name, content in areas.items():
        listing += struct.pack("<8sII", name.ljust(8).encode(), 640 + len(body), 2000)
        body += content.ljust(2000, b"\0")
    fixed = struct.pack(
        "<128s6B4xI5H23xB",
        *(b"* MICROMED  Brain-Quick file *", 2, 3, 121, 10, 0, 0, 640 + len(body)),
        *(len(values), 2 * len(values), 100, 2, compression, header_type),
    )
    return (fixed + listing).ljust(640, b"\0") + body + (10 * values.T + 32_768).astype("<u2").tobytes()


def write_xml(path, root, kind, body):
    path.write_text(f'<?xml version="1.0"?><{root} xmlns="http://www.egi.com/{kind}_mff">{body}</{root}>')


def tags(**texts):
    return "".join(f"<{tag}>{text}</{tag}>" for tag, text in texts.items())


def write_signal(folder, number, kind, blocks, *, pauses_s=None, info=""):
    """Write an MFF signal file of 100 Hz, and return its epochs. `pauses_s` is keyed by the block that follows."""
    writer = BinWriter(100, kind)
    for index, block in enumerate(blocks):
        pause_s = (pauses_s or {}).get(index)
        writer.add_block(block.astype("f4"), pause_s and round(pause_s * 1e6))
    writer.write(str(folder / f"signal{number}.bin"))
    general = tags(generalInformation=tags(fileDataType=f"<{kind}/>"))
    write_xml(folder / f"info{number}.xml", "dataInfo", "info_n", general + info)
    return writer.epochs


def write_mff(folder, blocks, *, events=(), nanoseconds=False, **options):
    """An MFF that begins on 2 March 2021 at 10:00, eight hours behind UTC."""
    folder.mkdir(parents=True)
    ticks, digits = (1000, 9) if nanoseconds else (1, 6)
    epochs = [
        tags(beginTime=e.beginTime * ticks, endTime=e.endTime * ticks, firstBlock=e.firstBlock, lastBlock=e.lastBlock)
        for e in write_signal(folder, 1, "EEG", blocks, **options)
    ]
    sensors = "".join(tags(sensor=tags(name="", number=n + 1, type=0)) for n in range(len(blocks[0])))
    write_xml(folder / "info.xml", "fileInfo", "info", tags(recordTime=f"2021-03-02T10:00:00.{'0' * digits}-08:00"))
    write_xml(folder / "epochs.xml", "epochs", "epochs", "".join(tags(epoch=epoch) for epoch in epochs))
    write_xml(folder / "sensorLayout.xml", "sensorLayout", "sensorLayout", tags(sensors=sensors))
    write_xml(folder / "Events_User.xml", "eventTrack", "event", "".join(tags(event=tags(**e)) for e in events))
    return folder


def write_mef(folder, pieces, *, records=(), offset_s=3600, acquisition=None, **options):
    """A MEF3 of (channel, values, seconds after `START_US`, rate) pieces."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    metadata = mef3io.Metadata(mef3io.Subject(gmt_offset=offset_s), mef3io.Acquisition(**acquisition or {}))
    with mef3io.Writer(str(folder), metadata=metadata, block_length=100, **options) as writer:
        for name, values, start_s, rate_hz in pieces:
            writer.write(name, values, START_US + round(start_s * 1e6), rate_hz, precision=1)
        if records:
            writer.write_annotations(records)
    return folder


def zip_folder(folder, target, *, prefix="", extra=None):
    with zipfile.ZipFile(target, "w") as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, prefix + path.relative_to(folder).as_posix())
        for name, content in (extra or {}).items():
            archive.writestr(name, content)
    return target
