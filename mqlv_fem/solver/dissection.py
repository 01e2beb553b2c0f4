"""The order in which a section's unknowns are eliminated: nested dissection of its cells.

The cells are halved again and again. A *front* joins two halves, and eliminates the unknowns that no other
cell has. A pressure waits for the displacements at its vertex and comes after them, so its pivot is not zero.
"""

import numpy as np
from numpy.typing import NDArray

from mqlv_fem.core.arrays import Array

type Indices = NDArray[np.intp]

# Rows are padded to a multiple of this, which is whole vectors on any processor.
PADDING = 8
NO_CHILD = -(2**31)


class Dissection:
    """The tables of c/fronts.c, and the lengths of its `factors` and `work`.

    `entries` has each cell's unknowns, from 0 to `size`: three for each node, and then its pressures, vertex
    by vertex. `centres` has two coordinates for each cell.
    """

    def __init__(self, entries: Indices, nodes: int, vertices: int, centres: Array, symmetric: bool) -> None:
        self.size, self._symmetric = int(entries.max()) + 1, symmetric
        self._entries, self._vertices = entries, entries[:, : 3 * vertices : 3]
        self._centres = (centres / np.abs(centres).max()).round(9)
        pressures = entries[:, 3 * nodes :]
        # An unknown is complete once a front has every cell of its `_node`.
        self._node, self._is_pressure = np.arange(self.size), np.zeros(self.size, bool)
        self._node[pressures] = np.tile(self._vertices, pressures.shape[1] // vertices)
        self._is_pressure[pressures] = True
        self._cells_at = np.bincount(entries.ravel())
        self._scratch = np.zeros((2, self.size), np.intp)

        self._rows: list[list[int]] = []
        self._lists: tuple[list[Indices], list[Indices]] = [], []
        self._lengths = [0, 0, 0]
        *_, self.work_size = self._front(np.arange(len(entries)))
        self.fronts, self.factor_size = np.array(self._rows, np.int64), self._lengths[2] + PADDING
        self.unknowns, self.places = (np.concatenate(each).astype(np.int32) for each in self._lists)

    def _front(self, cells: Indices) -> tuple[int, Indices, int]:
        """Its index, the unknowns that it leaves, and the work space that it needs."""
        children, left, spaces = zip(
            *(
                self._front(half) if len(half) > 1 else (~half[0], self._entries[half[0]], 0)
                for half in self._halves(cells)
            ),
            strict=True,
        )
        given, (counts, place) = np.concatenate(left), self._scratch
        every, entries = np.unique(given), self._entries[cells]
        counts[self._node[every]] = 0
        np.add.at(counts, entries, 1)
        complete = counts[self._node[every]] == self._cells_at[self._node[every]]
        own, shared = every[complete], every[~complete]
        own = own[np.argsort(self._is_pressure[own], kind="stable")]
        split, width = _padded(len(own)), _padded(len(own)) + _padded(len(shared))
        unknowns = np.full(width, self.size)
        unknowns[: len(own)], unknowns[split : split + len(shared)] = own, shared
        place[own], place[shared] = np.arange(len(own)), split + np.arange(len(shared))

        displacements = len(own) - int(self._is_pressure[own].sum())
        self._rows.append([len(own), displacements, len(shared), *(*children, NO_CHILD)[:2], *self._lengths])
        self._lists[0].append(unknowns)
        self._lists[1].append(place[given])
        factors = len(own) * (len(own) + (2 - self._symmetric) * len(shared))
        for index, length in enumerate((width, len(given), factors)):
            self._lengths[index] += length
        return len(self._rows) - 1, shared, width**2 + max(spaces)

    def _halves(self, cells: Indices) -> list[Indices]:
        """Cut across either axis, where the fewest vertices are shared for the cells on each side."""
        count, cuts = len(cells), []
        if count <= 2:
            return list(cells[:, None])
        before, ranks = np.arange(1, count), np.arange(count)[:, None]
        for keys in (self._centres[cells].T, self._centres[cells].T[::-1]):
            ordered = cells[np.lexsort(keys)]
            vertices, (first, last) = self._vertices[ordered], self._scratch
            first[vertices], last[vertices] = count, 0
            np.minimum.at(first, vertices, ranks)
            np.maximum.at(last, vertices, ranks)
            changes = (first[vertices] == ranks).sum(axis=1) - (last[vertices] == ranks).sum(axis=1)
            costs = (1 + np.cumsum(changes[:-1])) / (before * before[::-1])
            cuts.append((costs.min(), int(costs.argmin()) + 1, ordered))
        _, cut, ordered = min(cuts, key=lambda each: each[0])
        return [ordered[:cut], ordered[cut:]]


def _padded(count: int) -> int:
    return -(-count // PADDING) * PADDING
