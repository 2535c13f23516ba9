"""Properties that every group has, against SciPy and finite differences."""

import pickle

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from liefusion_ros.core import SE3, SO3, MatrixGroup
from liefusion_ros.core.groups.poses import inverted_jacobians
from liefusion_ros.core.groups.rotations import (
    quaternion_xyzw_from_rotation,
    rotation_from_quaternion_xyzw,
)
from liefusion_ros.core.kernels.poses import Pose, exp_se3, log_se3
from problems import every_group

every_size = pytest.mark.parametrize("size", [0.0, 1e-10, 1e-4, 0.3, 1.0, 2.0])
HARD_ANGLES = [0.0, 1e-10, 1e-5, 0.34, 0.35, 1.0, np.pi - 1e-5, np.pi - 1e-10, np.pi]
AXES = [*np.eye(3), np.array([1, 1, 0]) / np.sqrt(2), np.array([-2, 3, 6]) / 7]


def tangents(group, size, seed=0):
    directions = np.random.default_rng(seed).standard_normal((8, group.dimension))
    return size * directions / np.linalg.norm(directions, axis=-1, keepdims=True)


@every_group
@every_size
def test_exp_is_the_matrix_exponential_and_log_undoes_it(group, size):
    u = tangents(group, size)
    np.testing.assert_allclose(group.exp(u), [expm(m) for m in group.hat(u)], atol=1e-13)
    np.testing.assert_allclose(group.log(group.exp(u)), u, atol=1e-15 + 1e-11 * size)


@every_group
@every_size
def test_the_jacobian_is_the_derivative_of_exp(group, size):
    u, step = tangents(group, size), 1e-6 * tangents(group, 1.0, seed=1)
    moved = group.log(group.between(group.exp(u - step), group.exp(u + step))) / 2
    np.testing.assert_allclose(moved, (group.jacobian(u) @ step[..., None])[..., 0], atol=1e-13)
    product = group.jacobian(u) @ group.inverse_jacobian(u)
    np.testing.assert_allclose(product - np.eye(group.dimension), 0, atol=1e-13)


@every_size
def test_jacobians_of_se3_are_inverted_by_their_blocks(size):
    jacobians = SE3.jacobian(tangents(SE3, size))
    np.testing.assert_allclose(inverted_jacobians(jacobians), np.linalg.inv(jacobians), atol=1e-13)


@every_group
def test_the_adjoint_moves_a_tangent_across_an_element(group):
    u, v = tangents(group, 1.5), tangents(group, 0.7, seed=1)
    g = group.exp(u)
    moved = (group.adjoint(g) @ v[..., None])[..., 0]
    np.testing.assert_allclose(group.exp(moved), g @ group.exp(v) @ group.inverse(g), atol=1e-12)
    np.testing.assert_allclose(group.adjoint(g), [expm(m) for m in group.ad(u)], atol=1e-12)


@every_group
def test_membership_tells_elements_from_other_matrices(group):
    g = group.exp(tangents(group, 2.0))
    assert group.contains(g).all()
    assert group.contains(g.astype(np.float32)).all()
    assert not group.contains(1.01 * g).any()
    assert not group.contains(g[:, [1, 0, *range(2, group.size)]]).any()


@pytest.mark.parametrize("angle", HARD_ANGLES)
@pytest.mark.parametrize("axis", AXES)
def test_hard_rotations_keep_their_precision_on_both_paths(angle, axis):
    twist = np.concatenate([[1.0, -2.0, 3.0], angle * axis])
    pose = SE3.exp(twist)
    np.testing.assert_allclose(
        pose[:3, :3], Rotation.from_rotvec(angle * axis).as_matrix(), atol=2e-15
    )
    rotation, position = exp_se3((tuple(twist[:3]), tuple(twist[3:])))
    np.testing.assert_allclose(np.c_[np.reshape(rotation, (3, 3)), position], pose[:3], atol=4e-15)
    for logarithm in (SE3.log(pose), np.ravel(log_se3(Pose(rotation, position)))):
        assert np.linalg.norm(logarithm[3:]) == pytest.approx(angle, rel=1e-14, abs=0)
        np.testing.assert_allclose(SE3.exp(logarithm), pose, atol=1e-14)


@pytest.mark.parametrize("group", [SO3, SE3], ids=str)
@pytest.mark.parametrize("size", [0.0, 1e-10, 0.999, 1.001, 3.1])
def test_closed_forms_equal_the_general_construction(group, size):
    general, u = MatrixGroup(group.basis), tangents(group, size)
    np.testing.assert_allclose(group.jacobian(u), general.jacobian(u), atol=1e-13)
    np.testing.assert_allclose(group.log(group.exp(u)), general.log(group.exp(u)), atol=1e-11)


def test_quaternions_agree_with_scipy():
    rotations = Rotation.from_quat(np.random.default_rng(0).standard_normal((200, 4)))
    quaternions = quaternion_xyzw_from_rotation(rotations.as_matrix())
    np.testing.assert_allclose(quaternions, rotations.as_quat(canonical=True), atol=1e-14)
    np.testing.assert_allclose(
        rotation_from_quaternion_xyzw(-3 * quaternions), rotations.as_matrix(), atol=1e-14
    )


def test_a_pickled_group_is_still_the_one_with_kernels():
    assert pickle.loads(pickle.dumps(SE3)) is SE3


@pytest.mark.parametrize(
    ("basis", "cause"),
    [
        (SO3.basis[:2], r"not closed under the bracket: \[basis\[0\], basis\[1\]\]"),
        ([*SO3.basis, SO3.basis[0]], "not linearly independent"),
        (np.ones((2, 3, 4)), "square matrices"),
        ([np.eye(2), np.eye(3)], "of one size"),
        ([[[np.nan]]], "NaN"),
    ],
)
def test_a_basis_that_is_no_lie_algebra_is_refused(basis, cause):
    with pytest.raises(ValueError, match=cause):
        MatrixGroup(basis)
