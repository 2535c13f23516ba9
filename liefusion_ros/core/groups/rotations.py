"""SO(3) in closed form, and quaternions."""

from __future__ import annotations

from math import factorial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Array, transposed
from .group import MEMBERSHIP_TOLERANCE, MatrixGroup

SO3_BASIS = np.array([np.cross(np.eye(3), axis) for axis in np.eye(3)])
_SERIES = np.array([[(-1) ** j / factorial(2 * j + k) for k in (4, 5)] for j in range(8)])


def rotation_series(tangent: Array) -> list[Array]:
    """`sₖ = Σⱼ (−θ²)ʲ / (2j + k)!` for k = 1 to 5, shaped to scale matrices.

    `s₁ = sin θ / θ`, `s₂ = (1 − cos θ) / θ²`, and `sₖ₊₂ = (1/k! − sₖ) / θ²`.
    """
    square = np.einsum("...i,...i->...", tangent, tangent)[..., None, None]
    # Going up in k cancels for small angles, so there the series gives s₄ and s₅ and we go down.
    s4, s5 = (np.vander(np.minimum(square, 1.0).ravel(), 8, True) @ _SERIES).T.reshape(
        2, *square.shape
    )
    s3 = 1.0 / 6.0 - square * s5
    down = [1.0 - square * s3, 0.5 - square * s4, s3, s4, s5]
    small = square < 1.0
    if small.all():
        return down
    safe = np.where(small, 1.0, square)
    angle = np.sqrt(safe)
    up = [np.sin(angle) / angle, (1.0 - np.cos(angle)) / safe]
    for k in (1, 2, 3):
        up.append((1.0 / factorial(k) - up[k - 1]) / safe)
    return [np.where(small, low, high) for low, high in zip(down, up, strict=True)]


def quaternion_xyzw_from_rotation(rotation: Array) -> Array:
    """The unit quaternion with `w ≥ 0`."""
    trace = np.einsum("...ii->...", rotation)
    outer = np.empty((*rotation.shape[:-2], 4, 4))
    outer[..., :3, :3] = rotation + rotation.swapaxes(-1, -2)
    outer[..., range(3), range(3)] += 1.0 - trace[..., None]
    skew = rotation[..., (2, 0, 1), (1, 2, 0)] - rotation[..., (1, 2, 0), (2, 0, 1)]
    outer[..., 3, :3] = outer[..., :3, 3] = skew
    outer[..., 3, 3] = 1.0 + trace
    # This is 4 q qᵀ. Its longest row gives q without cancellation at any angle, π included.
    longest = np.einsum("...ii->...i", outer).argmax(-1)
    row = np.take_along_axis(outer, longest[..., None, None], -2)[..., 0, :]
    length = np.sqrt(np.einsum("...i,...i->...", row, row))[..., None]
    return np.asarray(row / np.where(row[..., 3:] < 0, -length, length))


def rotation_from_quaternion_xyzw(quaternion: Array) -> Array:
    """The rotation of a quaternion of any non-zero length."""
    unit = quaternion / np.linalg.norm(quaternion, axis=-1, keepdims=True)
    cross = SO3.hat(unit[..., :3])
    return np.asarray(np.eye(3) + 2.0 * (unit[..., 3, None, None] * cross + cross @ cross))


class _SO3(MatrixGroup):
    def __reduce__(self) -> str:
        return self.name

    def exp(self, tangent: ArrayLike) -> Array:
        s1, s2, *_ = rotation_series(self._as_tangent(tangent))
        return self._quadratic(tangent, s1, s2)

    def log(self, element: ArrayLike) -> Array:
        """The rotation vector, of length at most π."""
        quaternion = quaternion_xyzw_from_rotation(self._as_matrix(element))
        vector = quaternion[..., :3]
        sine = np.maximum(np.sqrt(np.einsum("...i,...i->...", vector, vector)), 1e-300)
        # On a strided view, NumPy 1.26's arctan2 rounds according to where its result is allocated.
        cosine = quaternion[..., 3].copy()
        return np.asarray(vector * (2.0 * np.arctan2(sine, cosine) / sine)[..., None])

    def inverse(self, element: ArrayLike) -> Array:
        return transposed(self._as_matrix(element))

    def adjoint(self, element: ArrayLike) -> Array:
        return self._as_matrix(element).copy()

    def jacobian(self, tangent: ArrayLike) -> Array:
        _, s2, s3, *_ = rotation_series(self._as_tangent(tangent))
        return self._quadratic(tangent, -s2, s3)

    def inverse_jacobian(self, tangent: ArrayLike) -> Array:
        _, s2, s3, s4, _ = rotation_series(self._as_tangent(tangent))
        return self._quadratic(tangent, 0.5, (s3 - 2.0 * s4) / (2.0 * s2))

    def contains(self, matrix: ArrayLike) -> NDArray[np.bool_]:
        matrix = self._as_matrix(matrix)
        error = abs(matrix @ transposed(matrix) - np.eye(3)).max(axis=(-1, -2))
        normal = np.cross(matrix[..., 0, :], matrix[..., 1, :])
        right_handed = np.einsum("...i,...i->...", normal, matrix[..., 2, :]) > 0
        return np.asarray((error <= MEMBERSHIP_TOLERANCE) & right_handed)

    def _quadratic(self, tangent: ArrayLike, first: Array | float, second: Array) -> Array:
        cross = self.hat(tangent)
        return np.eye(3) + first * cross + second * (cross @ cross)


SO3: MatrixGroup = _SO3(SO3_BASIS, "SO3")
