"""More groups, each no more than a basis. In all of them translations come first."""

from __future__ import annotations

import numpy as np

from .group import MatrixGroup
from .poses import affine_basis
from .rotations import SO3_BASIS

SE2 = MatrixGroup(affine_basis(SO3_BASIS[2:, :2, :2]), "SE2")
"""Planar poses: x, y, heading."""

SE23 = MatrixGroup(affine_basis(SO3_BASIS, columns=2), "SE23")
"""Extended poses `[[R, v, p], [0, I]]` of inertial navigation: velocity, position, rotation."""

SIM3 = MatrixGroup(affine_basis(np.array([*SO3_BASIS, np.eye(3)])), "SIM3")
"""Similarities `[[s R, p], [0, 1]]` of monocular SLAM: translation, rotation, log scale."""

_UNITS = np.eye(9).reshape(9, 3, 3)
SL3 = MatrixGroup(
    [*_UNITS[[2, 5, 1, 3, 6, 7]], _UNITS[0] - _UNITS[4], _UNITS[4] - _UNITS[8]], "SL3"
)
"""Homographies: two translations, two shears, two perspective terms, two scalings."""
