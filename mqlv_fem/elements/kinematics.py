"""The two meanings of three unknowns a node: Cartesian displacements, or (u_r, ω, u_z) on a section.

The compiled kernels see either as a 3 × 3 "gradient" of the unknowns. A section is the (R, Z) half-plane
of a body of revolution, and its points are held as (R, 0, Z).
"""

import numpy as np
import ufl

from mqlv_fem.core.arrays import Array
from mqlv_fem.materials.functions import Expr

_IN_PLANE = np.array([1.0, 0, 1])


class Cartesian:
    """The unknowns are the displacement."""

    axisymmetric = False
    # The gradient of the position for a point that is on no mesh.
    unit_cell = np.eye(3)

    def gradient_tables(self, table: Array) -> Array:
        """The reference gradient of basis functions, from their values and first derivatives."""
        return table[1:]

    def gradient_map(self, grad_X: Expr) -> Expr:
        """gradient = reference gradient × this. `grad_X` is the reference gradient of the position."""
        return ufl.cofac(grad_X).T * (1 / ufl.det(grad_X))

    def deformation_gradient(self, u: Expr) -> Expr:
        return ufl.Identity(3) + ufl.grad(u)

    def gradient(self, scalar: Expr) -> Expr:
        return ufl.grad(scalar)

    def volume_factor(self, u: Expr) -> Expr:
        """`sweep` in UFL, on the mesh of `u`."""
        return ufl.as_ufl(1)

    def sweep(self, first_coordinate: Array) -> Array | float:
        """Volume for each unit of the mesh's own measure."""
        return 1.0

    def embed(self, points: Array) -> Array:
        return points

    def moved(self, X: Array, u: Array) -> Array:
        return X + u

    def area_vectors(self, x: Array, tangents: Array) -> Array:
        return np.cross(tangents[0], tangents[1])

    def turn_rate(self, vectors: Array, axis: int) -> Array:
        """How vectors fixed to a plate change with its angle."""
        rate = np.zeros_like(vectors)
        rate[:, axis - 2], rate[:, axis - 1] = -vectors[:, axis - 1], vectors[:, axis - 2]
        return rate

    def turned(self, vectors: Array, axis: int, angle: float) -> Array:
        return vectors + self.twist_displacement(vectors, axis, angle)

    def twist_displacement(self, arms: Array, axis: int, angle: float) -> Array:
        rate = self.turn_rate(arms, axis)
        return np.sin(angle) * rate + 2 * np.sin(angle / 2) ** 2 * self.turn_rate(rate, axis)

    def twist_mode(self, arms: Array, axis: int) -> Array:
        """The rate of the displacement with a plate's angle."""
        return self.turn_rate(arms, axis)

    def rigid_modes(self, X: Array) -> Array:
        """(point, component, mode)."""
        turns = np.stack([self.turn_rate(X, axis) for axis in range(3)], axis=2)
        return np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], axis=2)

    rigid_mode_names: tuple[str, ...] = (
        *(f"slide along {axis}" for axis in "xyz"),
        *(f"turn about {axis}" for axis in "xyz"),
    )

    def nodal_forces(self, tractions: Array, x: Array) -> Array:
        """What does work on the unknowns, from forces in the frame of the stress."""
        return tractions

    def resultant(self, arms: Array, forces: Array) -> Array:
        """Force, then moment."""
        levers = arms.T @ forces
        return np.concatenate([forces.sum(axis=0), (levers - levers.T)[[1, 2, 0], [2, 0, 1]]])

    def centre(self, mean_position: Array) -> Array:
        return mean_position

    def in_space(self, X: Array, u: Array, stress: Array) -> tuple[Array, Array]:
        """Cartesian displacement and stress at the points X of the whole body."""
        return u, stress


class Axisymmetric(Cartesian):
    """r = R + u_r, θ = Θ + ω, z = Z + u_z. The gradient's columns are ∂/∂R, ∂/∂Z and the value."""

    axisymmetric = True
    unit_cell = np.array([[1.0, 0, 1], [0, 0, 0], [0, 1, 0]])

    def gradient_tables(self, table: Array) -> Array:
        return table[[1, 2, 0]]

    def gradient_map(self, grad_X: Expr) -> Expr:
        K = ufl.inv(ufl.as_matrix([[grad_X[i, j] for j in (0, 1)] for i in (0, 2)]))
        return ufl.as_matrix([[K[0, 0], K[0, 1], 0], [K[1, 0], K[1, 1], 0], [0, 0, 1]])

    def deformation_gradient(self, u: Expr) -> Expr:
        R, grad_u = _radius(u), ufl.grad(u)
        r = R + u[0]
        return ufl.as_matrix(
            [
                [1 + grad_u[0, 0], 0, grad_u[0, 1]],
                [r * grad_u[1, 0], 1 + u[0] / R, r * grad_u[1, 1]],
                [grad_u[2, 0], 0, 1 + grad_u[2, 1]],
            ]
        )

    def gradient(self, scalar: Expr) -> Expr:
        return ufl.as_vector([scalar.dx(0), 0, scalar.dx(1)])

    def volume_factor(self, u: Expr) -> Expr:
        return self.sweep(_radius(u))

    def sweep(self, first_coordinate: Array) -> Array | float:
        return 2 * np.pi * first_coordinate

    def embed(self, points: Array) -> Array:
        return np.insert(points, 1, 0.0, axis=-1)

    def moved(self, X: Array, u: Array) -> Array:
        return X + u * _IN_PLANE

    def area_vectors(self, x: Array, tangents: Array) -> Array:
        return self.sweep(x[..., :1]) * tangents[0][..., ::-1] * np.array([1, 0, -1])

    def turn_rate(self, vectors: Array, axis: int) -> Array:
        return np.zeros_like(vectors)

    def turned(self, vectors: Array, axis: int, angle: float) -> Array:
        return vectors

    def twist_displacement(self, arms: Array, axis: int, angle: float) -> Array:
        return angle * self.twist_mode(arms, axis)

    def twist_mode(self, arms: Array, axis: int) -> Array:
        mode = np.zeros(arms.shape)
        mode[:, 1] = 1
        return mode

    def rigid_modes(self, X: Array) -> Array:
        return np.broadcast_to(np.eye(3)[:, 1:], (len(X), 3, 2))

    rigid_mode_names = ("turn about z", "slide along z")

    def nodal_forces(self, tractions: Array, x: Array) -> Array:
        return np.stack([tractions[..., 0], tractions[..., 1] * x[..., 0], tractions[..., 2]], axis=-1)

    def resultant(self, arms: Array, forces: Array) -> Array:
        _, torque, axial = np.add.reduce(forces).tolist()
        return np.array([0, 0, axial, 0, 0, torque])

    def centre(self, mean_position: Array) -> Array:
        return mean_position * np.array([0, 0, 1])

    def in_space(self, X: Array, u: Array, stress: Array) -> tuple[Array, Array]:
        radius, angle = np.hypot(X[:, 0], X[:, 1]) + u[:, 0], np.arctan2(X[:, 1], X[:, 0]) + u[:, 1]
        cos, sin, zero = np.cos(angle), np.sin(angle), np.zeros(len(X))
        frame = np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]).transpose(2, 0, 1)
        displacement = np.column_stack([radius * cos - X[:, 0], radius * sin - X[:, 1], u[:, 2]])
        return displacement, frame @ stress @ frame.transpose(0, 2, 1)


type Kinematics = Cartesian | Axisymmetric


def _radius(u: Expr) -> Expr:
    return ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(u))[0]
