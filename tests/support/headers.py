"""Simulated Persyst and Nicolet recordings, written independently of the product, and a way to open them in a zone."""

import numpy as np

from ictalens.eeg.formats import bundle_at, open_bundle
from ictalens.eeg.formats.sources import Hints
from tests.support.edf import noise_uv, saved

RATE_HZ = 100


def samples_of(duration_s, channels=2):
    """Multiplexed 16-bit noise, in tenths of a microvolt."""
    values = [noise_uv(duration_s, rate_hz=RATE_HZ, seed=number) for number in range(channels)]
    return np.rint(10 * np.transpose(values)).astype("<i2").tobytes()


def persyst_layout(stamps=(), comments=(), *, date="2021.03.02", time="10:00:00", channel_map=None, **file_info):
    """A stamp is the stored seconds before it and the clock's seconds. A `file_info` of None is left out."""
    usual = {"File": "a.dat", "FileType": "Interleaved", "SamplingRate": RATE_HZ, "HeaderLength": 0}
    usual |= {"Calibration": 0.1, "WaveformCount": 2, "DataType": 0}
    sections = {
        "FileInfo": [f"{key}={value}" for key, value in (usual | file_info).items() if value is not None],
        "Patient": [f"TestDate={date}", f"TestTime={time}"],
        "ChannelMap": channel_map or ["C3-Ref=1", "C4-Ref=2"],
        "Comments": comments,
        "SampleTimes": [f"{round(stored_s * RATE_HZ)}={clock_s:.3f}" for stored_s, clock_s in stamps],
    }
    return "".join(f"[{name}]\n" + "".join(f"{line}\n" for line in lines) for name, lines in sections.items())


def persyst(folder, duration_s, *arguments, **options):
    saved(folder, samples_of(duration_s), "a.dat")
    return saved(folder, persyst_layout(*arguments, **options), "a.lay")


def nicolet_header(**fields):
    usual = {"start_ts": "2021-03-02 10:00:00.000", "num_samples": 4 * RATE_HZ, "sample_freq": RATE_HZ}
    usual |= {"conversion_factor": 0.1, "num_channels": 2, "elec_names": "[C3,C4]", "pat_id": 1, "adm_id": 2}
    usual |= {"rec_id": 3, "duration_in_sec": 4, "sample_bytes": 2}
    return "".join(f"{key}={value}\n" for key, value in (usual | fields).items())


def nicolet(folder, **fields):
    saved(folder, samples_of(4), "a.data")
    return saved(folder, nicolet_header(**fields), "a.head")


def opened_in(time_zone, path, **hints):
    return open_bundle(bundle_at(path), hints=Hints(time_zone=time_zone, **hints))


def warnings_of(recording):
    return " ".join(recording.description.warnings)
