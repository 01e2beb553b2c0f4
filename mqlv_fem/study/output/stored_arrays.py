"""NumPy's .npz files, written in pieces that stay in the processor's cache and take no memory to speak of."""

import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mqlv_fem.core.files import replacing

_BYTES_AT_ONCE = 2**19


class InPieces(NamedTuple):
    """An array that is never formed. Its entries are those of the `pieces`, one after another."""

    shape: tuple[int, ...]
    dtype: np.dtype
    pieces: Iterable[np.ndarray]


def save_arrays(file: Path, **arrays: InPieces | ArrayLike) -> None:
    """The file is on the disk when this returns."""
    with replacing(file, durable=True) as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, given in arrays.items():
            if not isinstance(given, InPieces):
                whole = np.asarray(given)
                given = InPieces(whole.shape, whole.dtype, _pieces(whole))
            header = {"descr": given.dtype.str, "fortran_order": False, "shape": given.shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                for piece in given.pieces:
                    member.write(np.ascontiguousarray(piece).reshape(-1).view(np.uint8))


def _pieces(array: np.ndarray) -> Iterator[np.ndarray]:
    if array.nbytes <= _BYTES_AT_ONCE:
        yield array
    elif rows := _BYTES_AT_ONCE // array[0].nbytes:
        yield from (array[start : start + rows] for start in range(0, len(array), rows))
    else:
        for row in array:
            yield from _pieces(row)
