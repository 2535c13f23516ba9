"""Fixes to east-north-up and back, against pymap3d."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from liefusion_ros.fusion.intake.geodesy import Geodesy

pymap3d = pytest.importorskip("pymap3d")

DATUM = (42.3, -71.1, 7.0)
COVARIANCE = np.array([[4.0, 1.0, 0.5], [1.0, 9.0, 0.2], [0.5, 0.2, 16.0]])
ASSUMED = np.diag([25.0, 25.0, 100.0])


def fix(latitude=42.31, longitude=-71.09, altitude=30.0, covariance=COVARIANCE, kind=3, status=0):
    return np.array([status, latitude, longitude, altitude, *np.ravel(covariance), kind], float)


def position_covariance(pose):
    return pose[7:].reshape(6, 6)[:3, :3]


@pytest.mark.parametrize("datum", [DATUM, (-33.9, 151.2, 900.0), (-16.8, 179.99, 0), (89.9, 0, 3)])
def test_positions_agree_with_pymap3d_both_ways(datum):
    geodesy = Geodesy(datum)
    for position in np.random.default_rng(0).normal(size=(20, 3)) * (2e4, 2e4, 300):
        values = fix(*pymap3d.enu2geodetic(*position, *datum))
        pose = geodesy.to_pose(values, False)
        assert_allclose(pose[:3], position, rtol=0, atol=1e-4)
        assert_array_equal(pose[3:7], 0)
        assert_array_equal(pose[7:].reshape(6, 6), np.pad(COVARIANCE, (0, 3)))
        assert_allclose(geodesy.to_fix(pose), values, rtol=1e-10, atol=1e-6)
    assert not geodesy.assumed_covariance


def test_the_first_usable_fix_is_the_datum_until_it_is_cleared():
    geodesy, given = Geodesy(()), Geodesy(DATUM)
    assert geodesy.to_fix(given.to_pose(fix(), False)) is None
    assert_allclose(geodesy.to_pose(fix(), False)[:3], 0, atol=1e-6)
    assert geodesy.datum == (42.31, -71.09, 30.0)
    geodesy.clear()
    given.clear()
    assert (geodesy.datum, given.datum) == (None, DATUM)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (fix(status=-1, latitude=np.nan), "no_fix"),
        (fix(status=-2), "unknown_status"),
        (fix(0, 0, status=-2), "no_fix"),
        (fix(longitude=np.nan), "not_finite"),
        (fix(altitude=np.inf), "not_finite"),
        (fix(covariance=np.diag([np.inf] * 3)), "not_finite"),
        (fix(latitude=90.1), "bad_fix"),
        (fix(longitude=-181), "bad_fix"),
        (fix(altitude=1e30), "bad_fix"),
        (fix(0, 0), "bad_fix"),
    ],
)
def test_an_unusable_fix_gives_its_reason_and_no_datum(values, reason):
    geodesy = Geodesy(())
    assert geodesy.to_pose(values, False) == reason
    assert geodesy.datum is None


@pytest.mark.parametrize(
    ("covariance", "kind", "expected"),
    [
        (np.zeros(9), 0, ASSUMED),
        (np.zeros(9), 2, ASSUMED),
        (np.full(9, np.nan), 1, ASSUMED),
        (np.diag([-1, 0, 0]), 0, ASSUMED),
        (np.diag([1, 2, np.nan]), 1, np.diag([1, 2, 100])),
    ],
)
@pytest.mark.parametrize("has_stddev", [False, True])
def test_an_unknown_covariance_is_assumed(covariance, kind, expected, has_stddev):
    geodesy = Geodesy(DATUM)
    pose = geodesy.to_pose(fix(covariance=covariance, kind=kind), has_stddev)
    assert_array_equal(position_covariance(pose), expected)
    assert geodesy.assumed_covariance is not has_stddev


def test_a_fix_without_altitude_is_placed_at_the_last_one():
    geodesy = Geodesy(DATUM)
    whole = geodesy.to_pose(fix(42.5, altitude=2000), False)
    flat = geodesy.to_pose(fix(42.5, altitude=np.nan, covariance=np.diag([1, 2, np.nan])), False)
    assert_array_equal(flat[:2], whole[:2])
    assert_array_equal(position_covariance(flat), np.diag([1, 2, 1e6]))
    assert not geodesy.assumed_covariance
    flat[2] = 0.0
    assert_allclose(geodesy.to_fix(flat)[1:4], [42.5, -71.09, np.nan], rtol=0, atol=1e-8)


def test_the_datum_takes_the_first_altitude_that_comes():
    geodesy = Geodesy(())
    geodesy.to_pose(fix(altitude=np.nan), False)
    assert_allclose(geodesy.to_pose(fix(altitude=500), False)[:3], 0, atol=1e-6)
    assert geodesy.datum == (42.31, -71.09, 500)


def test_there_is_no_fix_while_the_position_is_unmeasured():
    geodesy = Geodesy(DATUM)
    pose = geodesy.to_pose(fix(), False)
    pose[14] = 1e6
    assert geodesy.to_fix(pose) is None


def test_an_unknown_status_can_be_accepted_but_no_fix_cannot():
    geodesy = Geodesy(DATUM)
    assert_array_equal(geodesy.to_pose(fix(status=-2), False, True), geodesy.to_pose(fix(), False))
    assert geodesy.to_pose(fix(status=-1), False, True) == "no_fix"
    assert geodesy.to_pose(fix(0, 0, status=-2), False, True) == "no_fix"


@pytest.mark.parametrize("datum", [DATUM, (-16.8, 179.99, 0), (-16.8, 190.0, 0), (89.9, 0, 3)])
def test_places_and_points_agree_with_pymap3d(datum):
    geodesy = Geodesy(datum)
    for point in np.random.default_rng(1).normal(size=(20, 3)) * (2e4, 2e4, 300):
        assert_allclose(geodesy.to_point(*pymap3d.enu2geodetic(*point, *datum)), point, atol=1e-4)
        assert_allclose(pymap3d.geodetic2enu(*geodesy.to_place(*point), *datum), point, atol=1e-4)


def test_a_place_without_an_altitude_is_as_high_as_the_last_fix():
    geodesy = Geodesy(DATUM)
    position = geodesy.to_pose(fix(altitude=1500), False)[:3]
    assert_allclose(geodesy.to_point(42.31, -71.09, np.nan), position, atol=1e-6)


@pytest.mark.parametrize(
    ("datum", "conversion", "values", "cause"),
    [
        ((), "to_point", DATUM, "no origin yet"),
        ((), "to_place", (0, 0, 0), "no origin yet"),
        (DATUM, "to_point", (151.2, -33.9, 0), "latitude"),
        (DATUM, "to_point", (0, np.nan, 0), "longitude"),
        (DATUM, "to_point", (0, 0, np.inf), "altitude"),
        (DATUM, "to_place", (0, np.nan, 0), "near the Earth"),
    ],
)
def test_a_conversion_that_cannot_be_made_names_the_cause(datum, conversion, values, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(Geodesy(datum), conversion)(*values)
