"""The least of a specimen that its symmetry lets a fit's quick solves use: a section, or half of one.

The fit still measures their error against the case as it was given, and takes it off.
"""

from collections.abc import Sequence
from dataclasses import replace

from mqlv_fem.case.boundaries.fixed import Fixed
from mqlv_fem.case.boundaries.plate import Plate
from mqlv_fem.case.case import Case, Solver, boundary_names, has_flow, load_owners, materials_of
from mqlv_fem.case.geometry import ConePlate, Cylinder
from mqlv_fem.case.loads.histories import scaled
from mqlv_fem.case.loads.load_factors import LoadHistory
from mqlv_fem.core.units import ANGLE, LENGTH
from mqlv_fem.materials.material import is_uniform_and_isotropic


def reduced(case: Case, columns: Sequence[str], has_rig: bool) -> Case:
    """One with the same `columns`, or `case` itself. `has_rig` says that its size or its frame is fitted."""
    shape, (material, *others) = case.geometry, materials_of(case)
    if not isinstance(shape, Cylinder | ConePlate) or case.mesh.size or case.sweep:
        return case
    on_whole_faces = all(isinstance(place, str) for each in case.boundaries for place in each.on)
    if others or material.region or not on_whole_faces or not is_uniform_and_isotropic(material):
        return case
    if not shape.axisymmetric:
        # A fit with no mesh does not wait for DOLFINx.
        from mqlv_fem.study.meshing.landmarks import landmarks_of

        if not landmarks_of(case, LoadHistory(load_owners(case), case.time.tolerance)).round:
            return case
        # The user's solver is for the solid.
        section, mesh = replace(shape, axisymmetric=True), replace(case.mesh, cell=None)
        case = replace(case, geometry=section, mesh=mesh, solver=Solver())
    return case if has_rig else _lower_half(case, columns) or case


def _lower_half(case: Case, columns: Sequence[str]) -> Case | None:
    """Between two glued plates, the middle plane stays flat, moves half as far and has no radial force."""
    shape, names = case.geometry, boundary_names(case)
    if not isinstance(shape, Cylinder) or case.stages or case.body_force or has_flow(case):
        return None
    if not set(columns) <= {f"{name}.{each}" for name in names for each in ("force_z", "moment_z")}:
        return None
    match sorted(case.boundaries, key=lambda each: str(each.on)):
        case [Fixed(on=["bottom"]) as bottom, Plate(on=["top"], radial="bonded", compliance=None) as top] if (
            bottom.contact is False
        ) == (top.contact is False):
            z, twist = scaled(top.z, 0.5, LENGTH), scaled(top.twist, 0.5, ANGLE)
            middle = replace(top, z=z, twist=twist, radial="free")
            boundaries = [middle if each is top else each for each in case.boundaries]
            return replace(
                case,
                geometry=replace(shape, height=float(shape.height) / 2),
                boundaries=boundaries,
                probes=(),
            )
    return None
