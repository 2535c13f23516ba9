"""SE(3) in closed form. Tangents are translation first, then rotation."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Array, applied, inverted_3x3
from .group import MEMBERSHIP_TOLERANCE, MatrixGroup
from .rotations import SO3, SO3_BASIS, rotation_series


def affine_basis(linear: Array, columns: int = 1) -> Array:
    """A basis for `[[linear, vectors], [0, 0]]`: the entries of each vector, then `linear`."""
    count, rows, _ = linear.shape
    basis = np.zeros((rows * columns + count, rows + columns, rows + columns))
    for index in range(rows * columns):
        basis[index, index % rows, rows + index // rows] = 1.0
    basis[rows * columns :, :rows, :rows] = linear
    return basis


def pose_from_parts(rotation: Array, position: Array) -> Array:
    pose = np.zeros((*rotation.shape[:-2], 4, 4))
    pose[..., :3, :3] = rotation
    pose[..., :3, 3] = position
    pose[..., 3, 3] = 1.0
    return pose


class _SE3(MatrixGroup):
    def __reduce__(self) -> str:
        return self.name

    def exp(self, tangent: ArrayLike) -> Array:
        tangent = self._as_tangent(tangent)
        s1, s2, s3, *_ = rotation_series(tangent[..., 3:])
        cross = SO3.hat(tangent[..., 3:])
        square = cross @ cross
        position = applied(np.eye(3) + s2 * cross + s3 * square, tangent[..., :3])
        return pose_from_parts(np.eye(3) + s1 * cross + s2 * square, position)

    def log(self, element: ArrayLike) -> Array:
        """The twist whose rotation is at most π."""
        element = self._as_matrix(element)
        turn = SO3.log(element[..., :3, :3])
        shift = applied(SO3.inverse_jacobian(-turn), element[..., :3, 3])
        return np.concatenate([shift, turn], axis=-1)

    def inverse(self, element: ArrayLike) -> Array:
        return self.between(element, self.identity())

    def between(self, start: ArrayLike, end: ArrayLike) -> Array:
        start, end = self._as_matrix(start), self._as_matrix(end)
        back = SO3.inverse(start[..., :3, :3])
        # Subtracting before rotating keeps the precision of UTM-sized positions.
        position = applied(back, end[..., :3, 3] - start[..., :3, 3])
        return pose_from_parts(back @ end[..., :3, :3], position)

    def adjoint(self, element: ArrayLike) -> Array:
        element = self._as_matrix(element)
        rotation = element[..., :3, :3]
        return _triangular(rotation, SO3.hat(element[..., :3, 3]) @ rotation)

    def jacobian(self, tangent: ArrayLike) -> Array:
        tangent = self._as_tangent(tangent)
        return _triangular(SO3.jacobian(tangent[..., 3:]), _coupling(tangent))

    def inverse_jacobian(self, tangent: ArrayLike) -> Array:
        tangent = self._as_tangent(tangent)
        diagonal = SO3.inverse_jacobian(tangent[..., 3:])
        return _triangular(diagonal, -diagonal @ _coupling(tangent) @ diagonal)

    def contains(self, matrix: ArrayLike) -> NDArray[np.bool_]:
        matrix = self._as_matrix(matrix)
        last_row = abs(matrix[..., 3, :] - (0, 0, 0, 1)).max(-1) <= MEMBERSHIP_TOLERANCE
        return np.asarray(last_row & SO3.contains(matrix[..., :3, :3]))


def _coupling(tangent: Array) -> Array:
    """The corner of the Jacobian: the derivative of SO(3)'s along the translation."""
    shift, turn = tangent[..., :3], tangent[..., 3:]
    _, s2, s3, s4, s5 = rotation_series(turn)
    p, w = SO3.hat(shift), SO3.hat(turn)
    along = np.einsum("...i,...i->...", shift, turn)[..., None, None]
    radial = (s3 - 2.0 * s4) * w + (3.0 * s5 - s4) * (w @ w)
    return np.asarray(-s2 * p + s3 * (w @ p + p @ w) + along * radial)


def inverted_jacobians(jacobians: Array) -> Array:
    """Of SE(3), whose Jacobians and their approximations are all `[[D, C], [0, D]]`."""
    diagonal = inverted_3x3(jacobians[..., :3, :3])
    return _triangular(diagonal, -diagonal @ jacobians[..., :3, 3:] @ diagonal)


def _triangular(diagonal: Array, corner: Array) -> Array:
    matrix = np.zeros((*diagonal.shape[:-2], 6, 6))
    matrix[..., :3, :3] = matrix[..., 3:, 3:] = diagonal
    matrix[..., :3, 3:] = corner
    return matrix


SE3: MatrixGroup = _SE3(affine_basis(SO3_BASIS), "SE3")
