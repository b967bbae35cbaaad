"""Walking through a MATLAB 5 file, to set its samples apart from the small fields that SciPy is then given."""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ictalens.eeg.formats.conversion import block_ranges
from ictalens.eeg.recording import Samples
from ictalens.errors import TooLargeError

#: The names of EEGLAB's structure, and of its field of samples.
STRUCTURE, DATA = "EEG", "data"
# The file's header, the types of its elements, and the classes and flags of its arrays.
_HEADER_BYTES = 128
_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED = 1, 5, 6, 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT_TYPES = (16, 17, 18)
_CELL_CLASS, _STRUCT_CLASS, _OBJECT_CLASS, _CHAR_CLASS, _SPARSE_CLASS = 1, 2, 3, 4, 5
_NUMBER_CLASSES, _FUNCTION_CLASS, _OPAQUE_CLASS, _COMPLEX_FLAG = range(6, 16), 16, 17, 0x800
_CHUNK_BYTES = 2**20
_LARGEST_FIELD_BYTES = 256 * 10**6
_MOST_ITEMS = 10**7


class WrongSizeError(ValueError):
    """An array is not where the size of the one before puts it. SciPy, which ignores those sizes, may yet read it."""


class Matrix(NamedTuple):
    """A matrix of real numbers that stays on disk, with a row for each channel."""

    channels: int
    samples: int
    #: Yields the numbers in blocks of shape (samples, channels).
    blocks: Callable[[], Iterator[Samples]]


class _Stream:
    """Reads forward through one variable of a MATLAB 5 file, which may be compressed."""

    def __init__(self, file: BinaryIO, order: str, *, is_compressed: bool) -> None:
        #: The byte order, as `struct` writes it.
        self.order = order
        self.position = 0
        self._file = file
        self._inflater = zlib.decompressobj() if is_compressed else None

    def read(self, size: int) -> bytes:
        """Return exactly `size` bytes."""
        if size > _LARGEST_FIELD_BYTES:
            raise TooLargeError(f"A field of {size:,} bytes is too large; the limit is {_LARGEST_FIELD_BYTES:,}.")
        content = io.BytesIO()
        while (missing := size - content.tell()) > 0:
            if self._inflater is None:
                source = part = self._file.read(missing)
            else:
                source = b"" if self._inflater.eof else self._inflater.unconsumed_tail or self._file.read(_CHUNK_BYTES)
                part = self._inflater.decompress(source, missing)
            if not source and not part:
                raise EOFError("it ends too early")
            content.write(part)
        self.position += content.tell()
        return content.getvalue()

    def skip_to(self, position: int) -> None:
        """Pass over everything before `position`."""
        while self.position < position:
            self.read(min(position - self.position, _CHUNK_BYTES))

    def tag(self) -> tuple[int, int]:
        """Read an element's tag, and return its type and size. A small element has both in one word."""
        (word,) = struct.unpack(f"{self.order}I", self.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16
        return word, struct.unpack(f"{self.order}I", self.read(4))[0]

    def element(self) -> bytes:
        """Read an element and its padding, and return its content."""
        content = self.read(self.tag()[1])
        self.skip_to(self.position + -self.position % 8)
        return content


class _Array(NamedTuple):
    """A variable or field whose heading has been read. The rest of it lies in `stream`, up to `end`."""

    name: str
    flags: bytes
    dimensions: bytes
    stream: _Stream
    end: int

    @property
    def shape(self) -> tuple[int, ...]:
        return struct.unpack(f"{self.stream.order}{len(self.dimensions) // 4}I", self.dimensions)

    @property
    def matlab_class(self) -> int:
        return self._flag_word & 0xFF

    @property
    def is_complex(self) -> bool:
        return bool(self._flag_word & _COMPLEX_FLAG)

    @property
    def _flag_word(self) -> int:
        return int(struct.unpack(f"{self.stream.order}II", self.flags)[0])

    def read_field_names(self) -> list[str]:
        """Read the names of a structure's fields, which follow its heading."""
        (width,) = struct.unpack(f"{self.stream.order}I", self.stream.element())
        names = self.stream.element()
        return [
            names[n * width : (n + 1) * width].split(b"\0")[0].decode("latin-1") for n in range(len(names) // width)
        ]


def _variables(path: Path) -> Iterator[_Stream]:
    """Yield a stream for each variable of a MATLAB 5 file."""
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            following = file.tell() + size
            if kind != _COMPRESSED:
                file.seek(-len(tag), io.SEEK_CUR)
            yield _Stream(file, order, is_compressed=kind == _COMPRESSED)
            file.seek(following)


def _read_heading(stream: _Stream) -> _Array | None:
    """Read the heading of the array that comes next in the stream. An empty array may have none."""
    kind, size = stream.tag()
    end = stream.position + size
    if kind != _MATRIX or stream.position % 8:
        raise WrongSizeError("an array is missing")
    if not size:
        return None
    array = _Array("", stream.element(), b"", stream, end)
    dimensions = b"" if array.matlab_class == _OPAQUE_CLASS else stream.element()
    return array._replace(dimensions=dimensions, name=stream.element().decode("latin-1"))


def _arrays(path: Path) -> Iterator[_Array]:
    """Yield each variable of a MATLAB 5 file, or in place of the `EEG` structure each of its fields."""
    for stream in _variables(path):
        if array := _read_heading(stream):
            yield from _array_or_fields(array)


def _array_or_fields(array: _Array) -> Iterator[_Array]:
    """Yield the array or, if it is the `EEG` structure, its fields."""
    if array.name == STRUCTURE and array.matlab_class == _STRUCT_CLASS and math.prod(array.shape) == 1:
        for name in array.read_field_names():
            if field := _read_heading(array.stream):
                yield from _array_or_fields(field._replace(name=name))
                array.stream.skip_to(field.end)
    elif array.matlab_class != _OPAQUE_CLASS:
        yield array


def check_elements(path: Path) -> None:
    """Raise `ValueError` if the file is damaged in a way that would crash the process in which SciPy reads it."""
    for stream in _variables(path):
        _check_array(stream)


def _check_array(stream: _Stream) -> None:
    """Read through the next array as SciPy will, checking its dimensions and the types of its elements."""
    if (array := _read_heading(stream)) is None:
        return
    if array.matlab_class != _OPAQUE_CLASS and not array.shape:
        raise ValueError("an array has no dimensions")
    matlab_class, items = array.matlab_class, math.prod(array.shape)
    if matlab_class not in (*_NUMBER_CLASSES, _SPARSE_CLASS) and items > _MOST_ITEMS:
        raise ValueError("an array is impossibly large")
    # How many plain elements come before any arrays that it holds.
    elements = {
        _CELL_CLASS: 0,
        _STRUCT_CLASS: 0,
        _FUNCTION_CLASS: 0,
        _OBJECT_CLASS: 1,
        _CHAR_CLASS: 1,
        _OPAQUE_CLASS: 2,
    }
    for _ in range(elements.get(matlab_class, (3 if matlab_class == _SPARSE_CLASS else 1) + array.is_complex)):
        kind, size = stream.tag()
        if kind not in (*_NUMBER_TYPES, *_TEXT_TYPES):
            raise ValueError("an element is of an unknown type")
        stream.skip_to(-(-(stream.position + size) // 8) * 8)
    if matlab_class in (_STRUCT_CLASS, _OBJECT_CLASS):
        children = items * len(array.read_field_names())
    else:
        children = {_CELL_CLASS: items, _FUNCTION_CLASS: 1, _OPAQUE_CLASS: 1}.get(matlab_class, 0)
    for _ in range(children):
        _check_array(stream)


def copy_small_fields(path: Path, names: Sequence[str], target: Path) -> Matrix | None:
    """Write the named fields to `target` as variables, except a real matrix of samples, which is returned."""
    matrix, wanted = None, set(names)
    with path.open("rb") as original, target.open("wb") as file:
        file.write(original.read(_HEADER_BYTES))
        for array in _arrays(path):
            if array.name not in wanted:
                continue
            wanted.remove(array.name)
            is_real = array.matlab_class in _NUMBER_CLASSES and not array.is_complex
            if array.name == DATA and is_real and len(array.shape) == 2:
                matrix = Matrix(array.shape[0], array.shape[1], partial(_matrix_blocks, path))
                continue
            element = partial(_element, array.stream.order)
            heading = element(_UINT32, array.flags) + element(_INT32, array.dimensions)
            rest = array.stream.read(array.end - array.stream.position)
            file.write(element(_MATRIX, heading + element(_INT8, array.name.encode()) + rest))
    return matrix


def _element(order: str, kind: int, content: bytes) -> bytes:
    """Return an element of a MATLAB 5 file, with its tag and padding."""
    return struct.pack(f"{order}II", kind, len(content)) + content + bytes(-len(content) % 8)


def _matrix_blocks(path: Path) -> Iterator[Samples]:
    """Yield the `data` of a MATLAB 5 file in blocks of shape (samples, channels)."""
    for array in _arrays(path):
        if array.name == DATA:
            (channels, samples), (kind, size) = array.shape, array.stream.tag()
            dtype = np.dtype(array.stream.order + _NUMBER_TYPES[kind])
            if size != channels * samples * dtype.itemsize:
                raise ValueError("its samples do not fit their dimensions")
            for start, stop in block_ranges(0, samples, channels):
                content = array.stream.read((stop - start) * channels * dtype.itemsize)
                yield np.frombuffer(content, dtype).reshape(-1, channels)
            return
