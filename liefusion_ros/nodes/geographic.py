"""navsat_transform's services, which convert between latitude and longitude and the world frame."""

from __future__ import annotations

from collections.abc import Callable
from math import atan2, degrees, isfinite, nan
from typing import Any

from geometry_msgs.msg import Point
from rclpy.node import Node

from ..fusion import Engine
from ..fusion.intake.geodesy import check_place
from ..fusion.intake.source import Warn

# Their responses have no field for a failure, and zeros would send a robot to the map's origin.
_NO_ANSWER = (nan, nan, nan)
_NEGLIGIBLE_DEGREES = 0.01


def serve_geography(node: Node, engine: Engine, warn: Warn, on_restart: Callable[[], None]) -> None:
    """Offer the services if a source gives fixes. A new datum is followed by `on_restart`."""
    receivers = [source for source in engine.settings.sources if source.type == "navsatfix"]
    if not receivers:
        return
    if all(any(source.origin) or source.align == "first" for source in receivers):
        node.get_logger().info(
            f"the services fromLL, toLL and datum are off: with {receivers[0].name}'s origin or "
            f"align, {engine.settings.world_frame} is not east-north-up at the datum"
        )
        return
    try:
        from robot_localization import srv
    except ImportError as error:
        node.get_logger().info(
            "the services fromLL, toLL and datum are off, since their types come with the package "
            f"robot_localization ({error}). Install it if you use Nav2's GPS waypoint follower."
        )
        return
    answers = _Answers(node, engine, warn, on_restart)
    node.create_service(srv.FromLL, "fromLL", answers.from_ll)
    node.create_service(srv.ToLL, "toLL", answers.to_ll)
    node.create_service(srv.SetDatum, "datum", answers.set_datum)
    if hasattr(srv, "FromLLArray"):  # which older releases lack
        node.create_service(srv.FromLLArray, "fromLLArray", answers.from_ll_array)


class _Answers:
    def __init__(
        self, node: Node, engine: Engine, warn: Warn, on_restart: Callable[[], None]
    ) -> None:
        self._logger = node.get_logger()
        self._engine, self._warn, self._on_restart = engine, warn, on_restart

    def from_ll(self, request: Any, response: Any) -> Any:
        response.map_point = self._point_of(request.ll_point)
        return response

    def from_ll_array(self, request: Any, response: Any) -> Any:
        response.map_points = [self._point_of(place) for place in request.ll_points]
        return response

    def to_ll(self, request: Any, response: Any) -> Any:
        point, place = request.map_point, response.ll_point
        place.latitude, place.longitude, place.altitude = self._converted(
            "toLL", self._engine.geodesy.to_place, point.x, point.y, point.z
        )
        return response

    def set_datum(self, request: Any, response: Any) -> Any:
        place, q = request.geo_pose.position, request.geo_pose.orientation
        datum = place.latitude, place.longitude, place.altitude
        try:
            check_place(*datum)
            if not isfinite(place.altitude):
                raise ValueError("the altitude must be a number of metres; got nan")
            self._engine.set_datum(*datum)
        except ValueError as error:
            self._logger.error(f"kept the datum as it was: {error}")
            return response
        self._on_restart()
        self._logger.info(
            "starting afresh about the datum {:.8f}°, {:.8f}°, {:.2f} m".format(*datum)
        )
        heading = degrees(
            atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
        )
        if abs(heading) > _NEGLIGIBLE_DEGREES:
            self._logger.warning(
                f"ignored the datum's heading of {heading:.4g}°: "
                f"{self._engine.settings.world_frame} has x east and y north"
            )
        return response

    def _point_of(self, place: Any) -> Point:
        # Waypoints mostly leave the altitude at zero. Verticals diverge, so taking that for sea
        # level would move a waypoint by 0.16 m for each kilometre of height and of distance.
        altitude = place.altitude or nan
        x, y, z = self._converted(
            "fromLL", self._engine.geodesy.to_point, place.latitude, place.longitude, altitude
        )
        return Point(x=x, y=y, z=z)

    def _converted(
        self, service: str, convert: Callable[..., tuple[float, ...]], *values: float
    ) -> tuple[float, ...]:
        try:
            return convert(*values)
        except ValueError as error:
            cause = str(error).partition(";")[0]
            self._warn(f"{service}/{cause}", f"{service} answers NaN: {error}")
            return _NO_ANSWER
