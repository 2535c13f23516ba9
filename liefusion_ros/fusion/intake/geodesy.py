"""NavSatFix values to positions in east-north-up at a datum, and back. PROJ does the geodesy.

A fix's covariance is about east, north and up where the fix is. Those axes turn by 0.009° for each
kilometre from the datum, which is ignored.
"""

from __future__ import annotations

import struct
from math import inf, isfinite, isinf, isnan, nan, radians, sin, sqrt
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..kernels.conventions import UNMEASURED_VARIANCE

if TYPE_CHECKING:
    from pyproj import Transformer

ASSUMED_HORIZONTAL_STDDEV = 5.0
"""Metres, for a fix of unknown covariance: a receiver without corrections."""
ASSUMED_VERTICAL_STDDEV = 10.0

# Metres. No receiver on a robot is this far from the ellipsoid, and the fix might become the datum.
_MAX_ALTITUDE = 1e6
_MAX_COORDINATE = 2e7  # metres, more than the Earth's diameter
# The constants of sensor_msgs/NavSatStatus and NavSatFix.
_STATUS_UNKNOWN, _STATUS_FIX, _COVARIANCE_UNKNOWN, _COVARIANCE_KNOWN = -2, 0, 0, 3
# Where the position's 3×3 covariance lies in a pose with its 6×6 one.
_POSITION_BLOCK = [7 + 6 * row + column for row in range(3) for column in range(3)]
_POSITION_FIELDS = np.array([0, 1, 2, *_POSITION_BLOCK])
_AS_POSE = struct.Struct("=3d32x" + "3d24x" * 3 + "144x")
"""Those fields, with zeros for the others."""
STANDARD_GRAVITY = 9.80665


class Geodesy:
    """`datum` is latitude and longitude in degrees and altitude in metres, on WGS 84.

    If none is given, it is None until the first usable fix, and its altitude is NaN until the first
    fix that has one. `assumed_covariance` turns true when a fix's covariance had to be assumed.
    """

    def __init__(self, datum: tuple[float, ...] = ()) -> None:
        self._given = (*datum, nan)[:3] if datum else None
        self.datum: tuple[float, ...] | None = None
        self.assumed_covariance = False
        self._last_altitude = 0.0
        self._to_local: Transformer
        self.clear()

    @property
    def gravity(self) -> float:
        """WGS 84's normal gravity at the datum, in m/s², or the standard one without a datum."""
        if self.datum is None:
            return STANDARD_GRAVITY
        latitude, _, altitude = self.datum
        square = sin(radians(latitude)) ** 2
        at_sea = 9.7803253359 * (1 + 1.93185265241e-3 * square) / sqrt(1 - 6.69437999e-3 * square)
        return at_sea - (0.0 if isnan(altitude) else 3.086e-6 * altitude)

    def clear(self) -> None:
        """Forget what came from fixes."""
        self.datum = None
        if self._given:
            self._set_datum(*self._given)

    def to_pose(
        self, values: NDArray[np.float64], has_stddev: bool, accept_unknown_status: bool = False
    ) -> NDArray[np.float64] | str:
        """A fix as a pose without a rotation, or the reason to drop it.

        With `has_stddev` the caller replaces the covariance, so a missing one is not reported.
        """
        status, latitude, longitude, altitude, *covariance, covariance_type = values.tolist()
        is_on_earth = abs(latitude) <= 90 and abs(longitude) <= 180
        has_position = is_on_earth and not latitude == longitude == 0
        if status == _STATUS_UNKNOWN and has_position:
            if not accept_unknown_status:
                return "unknown_status"
        elif status < _STATUS_FIX:
            return "no_fix"
        if not (isfinite(latitude) and isfinite(longitude)) or isinf(altitude):
            return "not_finite"
        if not has_stddev and inf in (covariance[0], covariance[4]):
            return "not_finite"
        if not has_position or abs(altitude) > _MAX_ALTITUDE:
            return "bad_fix"

        has_altitude = not isnan(altitude)
        if self.datum is None:
            self._set_datum(latitude, longitude, altitude)
        elif has_altitude and isnan(self.datum[2]):
            self._set_datum(self.datum[0], self.datum[1], altitude)
        if has_altitude:
            self._last_altitude = altitude
        position = self._to_local.transform(longitude, latitude, self._last_altitude)

        is_assumed = _complete(covariance, covariance_type == _COVARIANCE_UNKNOWN, has_altitude)
        self.assumed_covariance |= is_assumed and not has_stddev
        return np.frombuffer(bytearray(_AS_POSE.pack(*position, *covariance)))

    def to_fix(self, estimate_values: NDArray[np.float64]) -> NDArray[np.float64] | None:
        """A fused pose as a fix. None without a datum, or while x or y is not measured."""
        if self.datum is None:
            return None
        x, y, z, *covariance = estimate_values[_POSITION_FIELDS].tolist()
        if not (covariance[0] < UNMEASURED_VARIANCE and covariance[4] < UNMEASURED_VARIANCE):
            return None
        longitude, latitude, altitude = self._to_local.transform(x, y, z, direction="INVERSE")
        if covariance[8] >= UNMEASURED_VARIANCE or isnan(self.datum[2]):
            # Away from the datum the vertical leans, so a placeholder for z would move the fix.
            z += self._last_altitude - altitude
            longitude, latitude, _ = self._to_local.transform(x, y, z, direction="INVERSE")
            altitude = nan
            _set_vertical(covariance, UNMEASURED_VARIANCE)
        return np.array(
            (_STATUS_FIX, latitude, longitude, altitude, *covariance, _COVARIANCE_KNOWN)
        )

    def to_point(self, latitude: float, longitude: float, altitude: float) -> tuple[float, ...]:
        """East, north and up of a place. A NaN altitude is that of the last fix, or the datum's."""
        check_place(latitude, longitude, altitude)
        self._require_datum()
        height = self._last_altitude if isnan(altitude) else altitude
        return tuple(self._to_local.transform(longitude, latitude, height))

    def to_place(self, east: float, north: float, up: float) -> tuple[float, ...]:
        """The latitude, longitude and altitude of a point."""
        if not all(abs(part) <= _MAX_COORDINATE for part in (east, north, up)):
            raise ValueError(f"the point must be near the Earth; got {east:g}, {north:g}, {up:g}")
        self._require_datum()
        longitude, latitude, height = self._to_local.transform(east, north, up, direction="INVERSE")
        return latitude, longitude, height

    def _require_datum(self) -> None:
        if self.datum is None:
            raise ValueError("the map has no origin yet: wait for the first fix, or set datum")

    def _set_datum(self, latitude: float, longitude: float, altitude: float) -> None:
        # The import takes a tenth of a second, which only robots with GNSS should pay.
        from pyproj import Transformer

        self.datum = (latitude, longitude, altitude)
        self._last_altitude = 0.0 if isnan(altitude) else altitude
        self._to_local = Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
            f"+lat_0={latitude:.15f} +lon_0={longitude:.15f} +h_0={self._last_altitude:.12f}"
        )


def check_place(latitude: float, longitude: float, altitude: float) -> None:
    """Raise a ValueError unless this is on the Earth. The altitude may be NaN, for unknown."""
    if not abs(latitude) <= 90:
        raise ValueError(f"the latitude must be within ±90 degrees; got {latitude:g}")
    if not abs(longitude) <= 360:
        raise ValueError(f"the longitude must be within ±360 degrees; got {longitude:g}")
    if abs(altitude) > _MAX_ALTITUDE:
        raise ValueError(f"the altitude must be within ±1000 km; got {altitude:g} m")


def _complete(covariance: list[float], is_type_unknown: bool, has_altitude: bool) -> bool:
    """Fill in what a row-major 3×3 covariance lacks, and tell whether any of it was assumed."""
    east, north, up = covariance[::4]
    horizontal = east + north + covariance[1] + covariance[3]
    is_assumed = (
        not isfinite(horizontal)
        or east == north == 0
        or (is_type_unknown and min(east, north) <= 0)
    )
    if is_assumed:
        covariance[:] = [0.0] * 9
        covariance[0] = covariance[4] = ASSUMED_HORIZONTAL_STDDEV**2
    if not has_altitude or up == inf:
        _set_vertical(covariance, UNMEASURED_VARIANCE)
    elif is_assumed or isnan(sum(covariance)) or (is_type_unknown and up <= 0):
        _set_vertical(covariance, ASSUMED_VERTICAL_STDDEV**2)
        is_assumed = True
    return is_assumed


def _set_vertical(covariance: list[float], variance: float) -> None:
    covariance[2] = covariance[5] = covariance[6] = covariance[7] = 0.0
    covariance[8] = variance
