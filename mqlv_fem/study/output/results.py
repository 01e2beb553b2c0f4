"""The results of a run: history.csv and summary.json, and the same in memory."""

import csv
import io
import json
import weakref
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mqlv_fem.core.arrays import Array
from mqlv_fem.core.files import replacing
from mqlv_fem.core.units import TIME, to_si
from mqlv_fem.core.values import Parsed
from mqlv_fem.errors import InputError, located, suggest
from mqlv_fem.study.output.field_arrays import KeptFields, SavedField, StoredFields, saved_field
from mqlv_fem.study.output.tabular import html_table, import_pandas

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT_VERSION = 1


class Results(Mapping[str, Array]):
    """An array in SI for each column of history.csv. `summary` is the content of summary.json."""

    def __init__(self, columns: Sequence[str], rows: ArrayLike, summary: dict[str, Parsed]) -> None:
        self._columns = dict(zip(columns, np.reshape(rows, (-1, len(columns))).T, strict=True))
        self.summary = summary
        # The columns of sweep.csv, if the case has a sweep.
        self.sweep: dict[str, Array] | None = None
        self._fields: KeptFields | StoredFields = KeptFields()

    def __getitem__(self, column: str) -> Array:
        if column not in self._columns:
            raise KeyError(f"no column {column!r}. {suggest(column, self._columns)}")
        return self._columns[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<Results: {len(self['time'])} rows of {', '.join(self)}>"

    def at(self, times: ArrayLike) -> dict[str, Array]:
        """Every column at any times within the run. At a jump, it is the value just after."""
        from mqlv_fem.study.output.interpolation import between_rows

        rows, given = self["time"], np.asarray(times)
        with located("times"):
            if given.dtype.kind not in "iuf":
                given = np.reshape([to_si(each, TIME) for each in given.ravel().tolist()], given.shape)
            end = rows[-1] if len(rows) else -1.0
            if len(outside := given[~((given >= 0) & (given <= end * (1 + 1e-12)))]):
                raise InputError(f"{outside[0]:g} s is outside the run, which goes from 0 to {end:g} s")
        wanted = np.minimum(given, end, dtype=float).ravel()
        touches = [np.diff(self[name] > 0) for name in self if name.endswith(".contact_area")]
        # A step lands where a tool touches or leaves. Results that name no kinks may have one at any row.
        kinks = [*self.summary.get("kinks", rows), *(at for each in touches for at in self._beside(each))]
        table = between_rows(
            rows, np.column_stack(list(self.values())), wanted, kinks, self.summary.get("relaxation", ())
        )
        found = dict(zip(self, table.T, strict=True)) | {"time": wanted}
        if "stage" in self:
            found["stage"] = self["stage"][
                np.where(
                    np.isin(wanted, rows),
                    np.searchsorted(rows, wanted, "right") - 1,
                    np.searchsorted(rows, wanted),
                )
            ]
        return {name: values.reshape(given.shape) for name, values in found.items()}

    def _beside(self, changes: Array) -> Array:
        return np.r_[self["time"][:-1][changes], self["time"][1:][changes]]

    def plot(self, *columns: str) -> "Figure":
        """A Matplotlib figure of these columns, or else of those in history.png."""
        from mqlv_fem.study.output.notebook import plot_columns

        return plot_columns(self, columns or list(self.summary.get("highlights") or ["volume_ratio"]))

    def field(self, name: str, time: float | str | None = None) -> SavedField:
        """A field at a saved time, or at the last, with its `points`, `values` and `cells`."""
        return saved_field(self._fields, name, time)

    def to_dataframe(self) -> "DataFrame":
        """A pandas DataFrame with the columns of history.csv."""
        pandas = import_pandas()
        return pandas.DataFrame(self._columns, copy=True)

    def _repr_html_(self) -> str:
        summary, time = self.summary, self["time"]
        reached = f" to t = {time[-1]:g} s" if len(time) else ""
        heading = f"Results ({summary.get('status', 'no status')}): {len(time)} rows{reached}"
        notes = [summary.get("message"), *summary.get("warnings", ()), f"Columns: {', '.join(self)}"]
        highlights = [
            (name, f"{entry['peak']:.5g}", f"{entry['final']:.5g}", entry["unit"])
            for name, entry in summary.get("highlights", {}).items()
        ]
        parts = [
            f"<p><b>{escape(heading)}</b></p>",
            html_table(("column", "peak", "final", "unit"), highlights),
        ]
        if self.sweep:
            rows = np.column_stack(list(self.sweep.values()))
            parts.append(html_table(list(self.sweep), [[f"{value:.5g}" for value in row] for row in rows]))
        parts += [f"<p>{escape(note)}</p>" for note in notes if note]
        # These classes keep a notebook from reading a name's dollars as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def load_results(folder: str | Path) -> Results:
    """The results that a run wrote to `folder`."""
    try:
        summary = json.loads(Path(folder, "summary.json").read_bytes())
        columns, rows = _read_csv(Path(folder, "history.csv"))
        if summary["format_version"] <= FORMAT_VERSION:
            results = Results(columns, np.array(rows, dtype=float), summary)
            results._fields = StoredFields(Path(folder), summary)
            if "sweep" in summary:
                columns, rows = _read_csv(Path(folder, "sweep.csv"))
                results.sweep = dict(zip(columns, np.array(rows, dtype=float).T, strict=True))
            return results
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder}: holds no readable results ({error})") from None
    raise InputError(f"{folder}: was written by a later release; upgrade mqlv-fem")


def _read_csv(file: Path) -> tuple[list[str], list[list[str]]]:
    with file.open(newline="", encoding="utf-8-sig") as stream:
        columns, *rows = csv.reader(stream)
    return columns, rows


class HistoryFile:
    """history.csv, which holds whole rows at every moment."""

    def __init__(self, file: Path, columns: Sequence[str], rows: Sequence[Array]) -> None:
        with replacing(file) as stream:
            stream.write(csv_bytes([columns, *(row.tolist() for row in rows)]))
        self._stream = file.open("ab", buffering=0)
        self._size = self._stream.tell()
        weakref.finalize(self, self._stream.close)

    def append(self, row: Array) -> None:
        left = line = (",".join(map(repr, row.tolist())) + "\n").encode()
        try:
            while left:
                left = left[self._stream.write(left) :]
        except OSError:
            self._stream.truncate(self._size)
            raise
        self._size += len(line)


def csv_bytes(rows: Sequence[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
