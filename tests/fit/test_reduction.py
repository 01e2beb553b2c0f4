"""The smaller specimens of a fit's quick solves, against the whole ones."""

from dataclasses import replace

import numpy as np
import pytest
from support import error, rubber, section_of

import mqlv_fem as mq
from mqlv_fem.fit.search.reduction import reduced

COLUMNS = ["top.force_z", "top.moment_z", "bottom.force_z"]
TIME = mq.Time(2, steps=[0.5, 1, 2])


def specimen(material=None, bottom=None, **top):
    boundaries = [bottom or mq.Fixed("bottom"), mq.Plate("top", **{"twist": 0.2} | top)]
    return mq.Case(mq.Cylinder(0.0125, 0.01), material or rubber(), boundaries, TIME)


def measured(folder):
    (folder / "gap.csv").write_text("t,z\n0,1\n1,2\n2,1.5\n")
    return mq.Measured(folder / "gap.csv", "t", "z", unit="mm", scale=-1, offset="1 mm")


@pytest.mark.parametrize(
    "loads",
    [
        lambda _: {"z": -1e-3, "twist": mq.Ramp(0.4, 1)},
        lambda _: {"z": mq.Sine(5e-4, 0.2, -5e-4), "twist": mq.Points([(1, 0.4), (2, -0.1)])},
        lambda folder: {"z": measured(folder), "twist": lambda time: 0.1 * time**2},
        lambda _: {"force_z": -0.5},
    ],
)
def test_half_a_section_carries_the_loads_of_the_whole(loads, tmp_path):
    case = specimen(**loads(tmp_path))
    half = reduced(case, COLUMNS, has_rig=False)
    assert half.geometry == mq.Cylinder(0.0125, 0.005, axisymmetric=True)
    found, wanted = mq.run(half), mq.run(section_of(case))
    for column in COLUMNS:
        assert error(found[column], wanted[column]) < 2e-3


@pytest.mark.parametrize(
    ("case", "columns", "has_rig"),
    [
        (specimen(), ["top.twist"], False),
        (specimen(), COLUMNS, True),
        (specimen(radial="free"), COLUMNS, False),
        (specimen(contact=False), COLUMNS, False),
        (specimen(bottom=mq.Plate("bottom", twist=-0.1)), COLUMNS, False),
        (specimen(compliance=mq.Compliance(z=1e-4)), COLUMNS, False),
        (specimen(rubber(permeability=mq.Permeability(1e-9))), COLUMNS, False),
    ],
)
def test_unlike_ends_leave_the_whole_section(case, columns, has_rig):
    assert reduced(case, columns, has_rig) == section_of(case)


@pytest.mark.parametrize(
    "case",
    [
        specimen(x=1e-3),
        replace(specimen(), mesh=mq.Mesh(size=0.005)),
        specimen(rubber(c1=mq.Graded("z", [(0, 2e3), (0.01, 4e3)]))),
        specimen(rubber(c1=lambda x, y, z: 3e3 + 1e4 * np.abs(x))),
        specimen(rubber(fibres=[{"direction": [1, 0, 0], "k1": 1e3, "k2": 1}])),
    ],
)
def test_a_specimen_with_no_symmetry_or_a_set_mesh_is_kept(case):
    assert reduced(case, COLUMNS, has_rig=False) is case
