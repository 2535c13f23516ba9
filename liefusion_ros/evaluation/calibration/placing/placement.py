"""Fitting a source's origin and mount to a source that is already placed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....core import SE3, SO3
from ....core.arrays import Array, applied, transposed
from ...tracks import Track, best_rotation
from ..recorded.motions import Motion
from ..recorded.sources import Pairing, Source, paired, without_outliers
from .geometry import NORTH_EAST_DOWN, fit_mount, fit_scale, is_north_east_down

_ROUNDS = 4
_ROTATION_WEIGHT = 0.01
"""Estimators' orientations are biased against their own paths, so where there is a path it sets
the origin. Orientations decide only what the path leaves open."""
_EXCITED = 0.02
"""Rotation about a second axis counts from this fraction of the first one's energy."""
_NOTABLE_SCALE = 0.05


def place(source: Source, reference: Source) -> None:
    """Change the origin and the mount where they are unknown, or clearly not as TF says."""
    if source.origin_is_known and source.mount_is_known:
        best = source
    else:
        best = _fitted(source, reference, not source.mount_is_known)
    for with_mount in (False, True):
        candidate = _fitted(source, reference, with_mount)
        if _residual_cost(candidate, reference) < _residual_cost(best, reference) + np.log(0.5):
            best = candidate
    source.origin, source.mount = best.origin, best.mount


def refit(source: Source, reference: Source) -> None:
    """Whatever the frames say of the origin. A known mount stays, lest it absorb a delay."""
    fitted = _fitted(source, reference, not source.mount_is_known)
    source.origin, source.mount = fitted.origin, fitted.mount


def unobservable(
    source: Source, reference: Source, fitted_origin: bool, fitted_mount: bool
) -> list[str]:
    """What the motion was too poor to determine."""
    pairing, found = paired(source, reference), []
    extent = np.linalg.norm(np.std(pairing.other_base[:, :3, 3] * pairing.shared[:3], axis=0))
    noise = np.linalg.norm(np.std(pairing.differences()[:, :3], axis=0))
    scale = fit_scale(_placed(source, source.mount), _placed(reference, reference.mount))
    if scale.is_wrong and abs(np.log(scale.factor)) > _NOTABLE_SCALE:
        found.append(
            f"its true distances: they are {1 / scale.factor:.3g} times those of {reference.name}. "
            "Correct its scale, or use it with `role: relative` and `scale`"
        )
    if fitted_origin and pairing.shared[0] and not pairing.shared[5] and extent < 3 * noise:
        found.append("the heading of its origin: too little motion, and no orientation to compare")
    if fitted_mount and not pairing.shared[:3].any():
        found.append("the position of its mount: it has no position to compare")
    if fitted_mount and source.mask[3:].any():
        strengths = np.linalg.svd(_body_correlation(source, pairing), compute_uv=False)
        if strengths[1] < _EXCITED * strengths[0] or not reference.mask[3:].all():
            mount = fit_mount(_placed(source), _placed(reference, reference.mount))
            found.append(
                f"its mount {'along' if mount.heading_is_known else 'about and along'} the "
                "axis of turning: too little motion about other axes. Measure it, and set mount"
            )
    return found


def _placed(source: Source, mount: Array | None = None) -> Motion:
    """In the common world and on the common clock: the sensor, or with `mount` the base."""
    to_base = SE3.inverse(mount) if mount is not None and source.mask[3:].any() else None
    track = Track(source.stamps_ns, source.data.track.poses)
    return Motion(track.moved(source.origin, to_base), source.mask)


def _residual_cost(source: Source, reference: Source) -> float:
    """The log of the product of the mean squares of position and rotation."""
    differences = paired(source, reference).differences()
    squares = np.square(differences[without_outliers(differences)]).mean(0)
    return float(np.log(squares[:3].sum() + 1e-12) + np.log(squares[3:].sum() + 1e-12))


def _fitted(source: Source, reference: Source, with_mount: bool) -> Source:
    fitted = replace(source, origin=source.origin.copy(), mount=source.mount.copy())
    base = _placed(reference, reference.mount)
    # Between whole poses the fit of the origin finds any tilt by itself.
    if not (source.mask & reference.mask).all() and is_north_east_down(
        _placed(source), base, source.mount if source.mount_is_known else None
    ):
        fitted.origin = NORTH_EAST_DOWN @ fitted.origin
        if with_mount and source.mask[5] and not source.mask[3:].all():
            fitted.mount[:3, :3] = SO3.exp([np.pi, 0.0, 0.0]) @ fitted.mount[:3, :3]
    if with_mount and source.mask[3:].all():
        mount = fit_mount(_placed(fitted), base)
        if mount.heading_is_known and source.mask[:3].any():
            fitted.mount[:3, :3] = mount.pose[:3, :3]
        elif reference.mask[5]:
            fitted.mount[:3, :3] = _mount_from_turns(fitted, reference)
    for round_number in range(_ROUNDS * (1 + 2 * with_mount)):
        pairing = paired(fitted, reference)
        differences = pairing.differences()
        kept = without_outliers(differences) if round_number else np.ones(len(differences), bool)
        fitted.origin = _origin_change(pairing, differences, kept) @ fitted.origin
        if with_mount and pairing.shared[:3].any():
            _refine_mount(fitted, reference, kept)
    return fitted


def _origin_change(pairing: Pairing, differences: Array, kept: np.ndarray) -> Array:
    """Least squares in closed form. Gravity keeps the tilt unless both are whole poses."""
    shared, ours, theirs = pairing.shared, pairing.base[kept], pairing.other_base[kept]
    points, targets = ours[:, :3, 3] * shared[:3], theirs[:, :3, 3] * shared[:3]
    squares = np.square(differences[kept] - differences[kept].mean(0)).mean(0)
    correlation = (
        (targets - targets.mean(0)).T @ (points - points.mean(0)) / (squares[:3].sum() + 1e-12)
    )
    if shared[5]:
        turns = (theirs[:, :3, :3] @ transposed(ours[:, :3, :3])).sum(0)
        correlation += _ROTATION_WEIGHT * turns / (squares[3:].sum() + 1e-12)
    change = np.eye(4)
    if shared.all():
        change[:3, :3] = best_rotation(correlation)
    elif shared[5] or shared[:2].all():
        heading = np.arctan2(correlation[1, 0] - correlation[0, 1], np.trace(correlation[:2, :2]))
        change[:3, :3] = SO3.exp([0.0, 0.0, heading])
    change[:3, 3] = (targets.mean(0) - change[:3, :3] @ points.mean(0)) * shared[:3]
    return change


def _refine_mount(source: Source, reference: Source, kept: np.ndarray) -> None:
    pairing = paired(source, reference)
    ours, theirs = pairing.base[kept, :3, :3], pairing.other_base[kept, :3, :3]
    if source.mask[3:].all() and reference.mask[5]:
        source.mount[:3, :3] = (
            best_rotation((transposed(theirs) @ ours).sum(0)) @ source.mount[:3, :3]
        )
    if not reference.mask[5]:
        return
    # A lever arm shows as a difference that turns with the robot. What does not is the origin's.
    pairing = paired(source, reference)
    rows = theirs * pairing.shared[:3, None]
    design = (rows - rows.mean(0)).reshape(-1, 3)
    damping = _EXCITED * len(theirs) * 0.1 * np.eye(3)
    differences = pairing.differences()[kept, :3].ravel()
    lever = -np.linalg.solve(design.T @ design + damping, design.T @ differences)
    source.mount[:3, 3] += lever
    source.origin[:3, 3] += rows.mean(0) @ lever


def _mount_from_turns(source: Source, reference: Source) -> Array:
    """Turns of the body look the same from any world, so they give the mount by themselves."""
    correlation = _body_correlation(source, paired(source, reference))
    u, strengths, vt = np.linalg.svd(correlation)
    if strengths[1] < _EXCITED * strengths[0] or not reference.mask[3:].all():
        # One axis is known. About it, take the mount nearest to the one that we have.
        correlation = np.outer(u[:, 0], vt[0]) + 1e-6 * source.mount[:3, :3]
    return best_rotation(correlation)


def _body_correlation(source: Source, pairing: Pairing) -> Array:
    lag = max(1, min(len(pairing.base) // 4, round(0.5e9 / np.median(np.diff(pairing.stamps_ns)))))
    ours, theirs = (
        SE3.log(SE3.between(poses[:-lag], poses[lag:]))[:, 3:]
        for poses in (pairing.sensor, pairing.other_base)
    )
    correlation = theirs.T @ ours
    if not source.mask[:3].any():
        # An orientation sensor's placed world has z up, so the direction of up agrees as well.
        up = np.array([0.0, 0.0, 1.0])
        our_up, their_up = (
            applied(transposed(p[:, :3, :3]), up)
            for p in (source.origin @ pairing.sensor, pairing.other_base)
        )
        correlation = correlation + their_up.T @ our_up
    return np.asarray(correlation)
