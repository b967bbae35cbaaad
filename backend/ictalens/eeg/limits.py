"""The size limits on recordings and lists. Each is checked before anything of that size is allocated."""

from collections.abc import Iterable

from ictalens.errors import TooLargeError, UnreadableFileError

DAY_S = 86_400

MAX_RECORDING_BYTES = 64 * 10**9
MAX_FILES = 256
#: A MEF3 recording has three files for each segment of each channel.
MAX_FOLDER_FILES = 100_000
MAX_CHANNELS = 1024
MAX_LABEL_CHARACTERS = 256
MAX_RATE_HZ = 65_536
MAX_DURATION_S = 366 * DAY_S
#: A start in any other year is a placeholder or damage, and arithmetic on it could overflow.
POSSIBLE_YEARS = range(1000, 3000)
MAX_WINDOW_SAMPLES = 8_000_000
MAX_ANNOTATIONS = 200_000
#: Text headers and event lists are read whole.
MAX_TEXT_BYTES = 16 * 10**6
#: An EEGLAB `.set` is read whole, with its signal if it has no `.fdt`.
MAX_MATLAB_BYTES = 2 * 10**9
#: EEG packs to about half. A zip that unpacks to more than this many times its size holds something else.
MAX_ZIP_RATIO = 200


def check_channel_count(count: int) -> None:
    """Raise `TooLargeError` if a file declares more channels than the limit."""
    if count > MAX_CHANNELS:
        raise TooLargeError(f"The file declares {count:,} channels; the limit is {MAX_CHANNELS:,}.")


def check_labels(labels: Iterable[str]) -> None:
    """Raise `TooLargeError` if a channel's label is longer than the limit."""
    if (longest := max(map(len, labels), default=0)) > MAX_LABEL_CHARACTERS:
        raise TooLargeError(f"A channel's label has {longest:,} characters; the limit is {MAX_LABEL_CHARACTERS}.")


def check_rate(rate_hz: float) -> None:
    """Raise an `InputError` if a sampling rate is NaN, impossibly low or above the limit."""
    if not rate_hz >= 1 / MAX_DURATION_S:
        raise UnreadableFileError(f"A sampling rate of {rate_hz:g} Hz is impossible.")
    if rate_hz > MAX_RATE_HZ:
        raise TooLargeError(f"The sampling rate is {rate_hz:,.0f} Hz; the limit is {MAX_RATE_HZ:,} Hz.")


def is_possible_time(*times_s: float) -> bool:
    """Return whether each of these onsets or durations is a number within the longest recording."""
    return all(abs(time_s) <= MAX_DURATION_S for time_s in times_s)


def check_duration(duration_s: float) -> None:
    """Raise `TooLargeError` if a file claims to last longer than the limit."""
    if duration_s > MAX_DURATION_S:
        raise TooLargeError(
            f"The file claims to span {duration_s / DAY_S:,.0f} days; the limit is {MAX_DURATION_S // DAY_S}."
        )
