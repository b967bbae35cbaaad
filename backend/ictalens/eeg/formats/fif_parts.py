"""Finding the parts of a split FIF recording among the supplied files. Each part names the one before and after it."""

import re
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ictalens.eeg.formats.sources import Source, base_name
from ictalens.errors import UnreadableFileError

#: The name under which MNE is given the first part.
FIRST_NAME = "recording_raw.fif"

# A tag begins with its kind, its type, its data's size, and where the next is: 0 if it follows, or -1 if none does.
_TAG = struct.Struct(">4i")
# The kinds of tag, the kinds of block, and the roles of a linked file.
_BLOCK_START, _BLOCK_END, _ROLE, _FILE_NAME = 104, 105, 115, 118
_LINK_BLOCK, _CONTINUOUS_BLOCKS, _EPOCH_BLOCKS = 118, {102, 112, 119}, {104, 373}
_PREVIOUS, _NEXT = 1, 2
_LONGEST_NAME = 4096
_BIDS_SPLIT = re.compile(r"(?<=_split-)\d{1,6}(?=_)")
_MNE_SPLIT = re.compile(r"(.*)-(\d{1,6})")


class Outline(NamedTuple):
    """What a FIF file holds, and its links to other parts: None where there is none, and empty if one has no name."""

    is_continuous: bool
    is_epochs: bool
    previous: str | None
    next: str | None


def read_outline(path: Path) -> Outline:
    """Return the outline of a FIF file, without reading its samples. A damaged file gives what precedes the damage."""
    blocks, links = set(), {}
    block, role, name = 0, 0, ""
    with path.open("rb") as file:
        for kind, size in _tags(file):
            if kind == _BLOCK_START:
                block, role, name = int.from_bytes(file.read(4)), 0, ""
                blocks.add(block)
            elif block == _LINK_BLOCK and kind == _ROLE:
                role = int.from_bytes(file.read(4))
            elif block == _LINK_BLOCK and kind == _FILE_NAME:
                name = file.read(min(size, _LONGEST_NAME)).decode("latin-1")
                # MNE follows any link that is not marked as something else.
                if role in (0, _NEXT) and "/" in name:
                    raise UnreadableFileError("This FIF file continues in another folder. Save it again with MNE.")
            elif block == _LINK_BLOCK and kind == _BLOCK_END and (role or name):
                links[role or _NEXT], block = name, 0
    return Outline(
        bool(blocks & _CONTINUOUS_BLOCKS), bool(blocks & _EPOCH_BLOCKS), links.get(_PREVIOUS), links.get(_NEXT)
    )


def _tags(file: BinaryIO) -> Iterator[tuple[int, int]]:
    """Yield the kind and size of each tag, with the file positioned at its data."""
    position, jumps = 0, set()
    while position >= 0:
        file.seek(position)
        if len(head := file.read(_TAG.size)) < _TAG.size:
            return
        kind, _, size, following = _TAG.unpack(head)
        if size < 0 or following in jumps:
            raise UnreadableFileError("This FIF file is damaged: its tags lead in a circle. Export it as EDF+.")
        yield kind, size
        if following:
            jumps.add(following)
        position = following or position + _TAG.size + size


def find_parts(start: Source, among: Sequence[Source], warnings: list[str]) -> dict[str, Source]:
    """Return the parts of the recording that `start` is part of, in order, by the names under which MNE seeks them.

    Raise `UnreadableFileError` if an earlier part is missing, and warn if a later one is.
    """
    visited = [start]
    while (link := read_outline(visited[-1].path).previous) is not None:
        earlier = _linked(visited[-1], link, -1, among)
        if earlier is None or earlier in visited:
            raise UnreadableFileError(
                f"{base_name(start.name)} is a later part of a split recording, and an earlier part is missing. "
                "Send all the parts together, or in a zip."
            )
        visited.append(earlier)
    parts = {FIRST_NAME: (part := visited[-1])}
    while (link := read_outline(part.path).next) is not None:
        name = link or FIRST_NAME.replace(".", f"-{len(parts)}.")
        later = _linked(part, link, 1, among)
        if name in parts or later in parts.values():
            raise UnreadableFileError("This FIF recording is damaged: its parts lead in a circle.")
        if later is None:
            warnings.append(
                f"The recording is split, and the part after {base_name(part.name)} is missing. "
                "The signal from there on was not read."
            )
            break
        if link and base_name(later.name).lower() != link.lower():
            warnings.append(f"The next part should be {link}, which is absent; {base_name(later.name)} was used.")
        parts[name] = part = later
    if start not in parts.values():
        raise UnreadableFileError(f"{base_name(start.name)} does not belong with the part that it names as earlier.")
    return parts


def _linked(part: Source, link: str, step: int, among: Sequence[Source]) -> Source | None:
    """Return the file one `step` before or after a part: the one numbered so, or else the one that its link names.

    The number comes first, since a renamed copy of a recording still names the parts of the original.
    """
    names = []
    if number := _BIDS_SPLIT.search(part.stem):
        names.append(_BIDS_SPLIT.sub(f"{int(number[0]) + step:0{len(number[0])}}", part.stem) + part.suffix)
    if step > 0 and read_outline(part.path).previous is None:
        names.append(f"{part.stem}-1{part.suffix}")
    elif numbered := _MNE_SPLIT.fullmatch(part.stem):
        index = int(numbered[2]) + step
        names.append(f"{numbered[1]}-{index}{part.suffix}" if index else numbered[1] + part.suffix)
    by_name = {base_name(source.name).lower(): source for source in among}
    return next((by_name[name.lower()] for name in [*names, base_name(link)] if name.lower() in by_name), None)
