"""Writers of small simulated BrainVision, Nihon Kohden and EEGLAB recordings."""

import struct
import tracemalloc

import numpy as np
from scipy.io import savemat

from ictalens.eeg.formats import open_recording
from tests.support.edf import saved

RATE_HZ = 100
#: Two channels of 4 s, in whole µV.
TWO_CHANNELS = np.random.default_rng(0).integers(-40, 40, (2, 400)).astype(float)


def signal_of(recording):
    """Every sample of a recording, shape (channels, samples), with NaN in gaps."""
    return np.array([trace.values for trace in recording.read(0, recording.description.duration_s)])


def peak_bytes_to_open(path):
    tracemalloc.start()
    try:
        open_recording(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def warned(recording, words):
    return any(words in warning for warning in recording.description.warnings)


def brainvision(folder, data=None, *, channels=("C3", "C4"), markers=(), name="a.vhdr", maker="Data Exchange", **more):
    """Write the three files and return the header's path. `data` is bytes; by default `TWO_CHANNELS` as floats.

    `common`, `binary` and `ascii` add or replace settings of those sections, and `comment` is that section's text.
    """
    common = {"DataFile": "a.eeg", "MarkerFile": "a.vmrk", "DataFormat": "BINARY", "DataOrientation": "MULTIPLEXED"}
    common |= {"NumberOfChannels": len(channels), "SamplingInterval": 1e6 / RATE_HZ}
    sections = {
        "Common Infos": common | more.get("common", {}),
        "Binary Infos": {"BinaryFormat": "IEEE_FLOAT_32"} | more.get("binary", {}),
        "ASCII Infos": more.get("ascii", {}),
        "Channel Infos": {f"Ch{number}": entry for number, entry in enumerate(channels, 1)},
    }
    header = f"Brain Vision {maker} Header File Version 1.0\n"
    for section, settings in sections.items():
        header += f"[{section}]\n" + "".join(f"{key}={value}\n" for key, value in settings.items())
    entries = enumerate([f"New Segment,,1,1,0,{more.get('start', '20210302100000')}000000", *markers], 1)
    saved(folder, "[Marker Infos]\n" + "".join(f"Mk{number}={entry}\n" for number, entry in entries), "a.vmrk")
    saved(folder, TWO_CHANNELS.T.astype("<f4").tobytes() if data is None else data, "a.eeg")
    return saved(folder, f"{header}[Comment]\n{more.get('comment', '')}", name)


def nihon_kohden(controls, *, inputs=(16, 17), device=b"EEG-1100C V01.00"):
    """Return a `.EEG` file. `controls` lists each control block's blocks: a start as `yymmddHHMMSS`, and µV.

    A block may give its own inputs as a third item.
    """
    content = bytearray(0x400)
    content[:16] = content[0x81:0x91] = device
    content[0x91] = len(controls)
    for control_number, blocks in enumerate(controls):
        control = len(content)
        struct.pack_into("<I", content, 0x92 + 20 * control_number, control)
        content += bytes(0x13FE)
        content[control + 17] = len(blocks)
        for number, (stamp, values, *own_inputs) in enumerate(blocks):
            struct.pack_into("<I", content, control + 18 + 20 * number, len(content))
            content += b"\x01".ljust(0x14, b"\0") + bytes.fromhex(stamp)
            content += struct.pack("<HI6xB", RATE_HZ, values.shape[1] * 10 // RATE_HZ, len(values))
            content += b"".join(struct.pack("B9x", code) for code in (own_inputs or [inputs])[0])
            content += np.rint(np.vstack([values, values[:1]]).T * 10.24 + 32768).astype("<u2").tobytes()
    return bytes(content)


def nihon_kohden_log(entries, sub_entries=()):
    """Return a `.LOG` file of one block. An entry is its text, and what follows the 20 bytes of that."""
    content = bytearray(b"EEG-1100C V01.00".ljust(0x400, b"\0"))
    content[0x91] = 1
    for number, rows in ((0, entries), (22, sub_entries)):
        if rows:
            struct.pack_into("<I", content, 0x92 + 20 * number, len(content))
            content += struct.pack("x16sxBx", content[:16], len(rows))
            content += b"".join(struct.pack("20s25s", text, times) for text, times in rows)
    return bytes(content)


def struct_array(**columns):
    """Return columns of equal length in the form that SciPy saves as a MATLAB struct array."""
    return np.array(list(zip(*columns.values(), strict=True)), [(name, object) for name in columns])


def eeglab(folder, *, is_nested=True, is_compressed=False, **fields):
    """Write a `.set` of `TWO_CHANNELS` and return its path. `fields` add to its own, or replace them."""
    usual = {"data": TWO_CHANNELS, "srate": RATE_HZ, "nbchan": 2, "pnts": 400, "trials": 1, "xmin": 0}
    usual["chanlocs"] = struct_array(labels=["C3", "C4"])
    fields = usual | fields
    savemat(folder / "a.set", {"EEG": fields} if is_nested else fields, appendmat=False, do_compression=is_compressed)
    return folder / "a.set"
