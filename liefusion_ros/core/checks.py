"""Checks of what callers pass in. Each error names the argument and the cause."""

from __future__ import annotations

from collections.abc import Collection
from difflib import get_close_matches

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Array
from .groups.group import MatrixGroup

SYMMETRY_TOLERANCE = 1e-5
"""As a correlation, so that float32 rounding passes whatever the units."""


def nearest_hint(word: str, valid: Collection[str]) -> str:
    """` Did you mean 'x'?`, or nothing where no valid name is near."""
    matches = get_close_matches(word, valid, n=1)
    return f" Did you mean '{matches[0]}'?" if matches else ""


def checked_choice(argument: str, value: object, valid: Collection[str]) -> str:
    """`value` as one of `valid`, in any letter case."""
    word = value.strip().lower() if isinstance(value, str) else None
    if word is None or word not in valid:
        raise ValueError(
            f"{argument} must be one of {', '.join(valid)}; got {value!r}."
            + nearest_hint(word or "", valid)
        )
    return word


def check_group(group: object) -> None:
    if not isinstance(group, MatrixGroup):
        raise ValueError(f"group must be a MatrixGroup such as SO3 or SE3; got {group!r}")


def real_array(argument: str, value: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    """`value` as a contiguous float64 array; not a copy where it already is one."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "c":
            raise TypeError("it is complex")
        array = np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{argument} must be an array of real numbers: {error}") from None
    if shape is not None and array.shape != shape:
        raise ValueError(f"{argument} must have the shape {shape}; got {array.shape}")
    return array


def check_finite(argument: str, values: Array, first: int = 0) -> None:
    """`first` is the index of `values[0]` in the caller's batch."""
    if not np.isfinite(values).all():
        finite = np.isfinite(np.atleast_2d(values)).all(axis=(-1, -2))
        _require(finite, argument, first, "holds NaN or infinity")


def check_elements(argument: str, group: MatrixGroup, elements: Array, first: int = 0) -> None:
    check_finite(argument, elements, first)
    _require(group.contains(elements), argument, first, f"is not an element of {group}")


def check_covariances(argument: str, covariances: Array, first: int = 0) -> None:
    check_finite(argument, covariances, first)
    deviations = np.sqrt(abs(np.einsum("...ii->...i", covariances)))
    allowed = SYMMETRY_TOLERANCE * deviations[..., :, None] * deviations[..., None, :]
    symmetric = abs(covariances - covariances.swapaxes(-1, -2)) <= allowed
    if not symmetric.all():
        _require(symmetric.all(axis=(-1, -2)), argument, first, "is not symmetric")
    try:
        np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        smallest = np.linalg.eigvalsh(covariances)[..., 0]
        definite = smallest > max(0.0, smallest.min())
        _require(definite, argument, first, "is not positive definite")


def _require(holds: NDArray[np.bool_] | np.bool_, argument: str, first: int, cause: str) -> None:
    if holds.all():
        return
    if holds.ndim:
        problem, *rest = np.argwhere(~holds)[0]
        argument += f"[{', '.join(map(str, [problem + first, *rest]))}]"
    raise ValueError(f"{argument} {cause}")
