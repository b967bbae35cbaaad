"""Reading an EEGLAB structure from a MATLAB file without holding its samples in memory.

pymatreader parses the fields, but reads whatever it is given whole. So it is given only the small ones, and the `data`
field is read here, a block at a time. The fields may be the file's variables, or lie in a structure called `EEG`.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ictalens.eeg.formats.conversion import block_ranges
from ictalens.eeg.formats.matlab5 import DATA, STRUCTURE, Matrix, WrongSizeError, check_elements, copy_small_fields
from ictalens.eeg.recording import Samples


def read_fields(path: Path, names: Sequence[str], work_dir: Path) -> dict[str, Any]:
    """Return those of the named fields that the file has. `data` is a `Matrix` if it is one of real numbers."""
    from pymatreader import read_mat
    from scipy.io.matlab import matfile_version

    if matfile_version(str(path), appendmat=False)[0] == 2:
        matrix, unwanted = _survey_hdf5(path, names)
        content = read_mat(path, variable_names=[STRUCTURE, *names], ignore_fields=unwanted)
    else:
        with TemporaryDirectory(dir=work_dir) as folder:
            try:
                matrix = copy_small_fields(path, names, to_parse := Path(folder, "fields.mat"))
            except WrongSizeError:
                matrix, to_parse = None, path
            check_elements(to_parse)
            content = read_mat(to_parse, variable_names=[STRUCTURE, *names])
    while STRUCTURE in content:
        content = content[STRUCTURE]
    return dict(content) | ({DATA: matrix} if matrix else {})


def _survey_hdf5(path: Path, names: Sequence[str]) -> tuple[Matrix | None, list[str]]:
    """Return the matrix of samples in a MATLAB 7.3 file, if it has one, and the fields that need not be read."""
    import h5py  # type: ignore[import-untyped]

    def blocks(name: str) -> Iterator[Samples]:
        """Yield the samples of the data set with this name."""
        with h5py.File(path, "r") as file:
            for start, stop in block_ranges(0, *file[name].shape):
                yield file[name][start:stop]

    with h5py.File(path, "r") as file:
        group = file.get(STRUCTURE, file)
        data, unwanted = group.get(DATA), [key for key in group if key not in (STRUCTURE, *names)]
        is_real = isinstance(data, h5py.Dataset) and data.ndim == 2 and data.dtype.kind in "fiu"
        if not is_real or data.attrs.get("MATLAB_class") == b"char":
            return None, unwanted
        return Matrix(data.shape[1], data.shape[0], partial(blocks, data.name)), [*unwanted, DATA]
