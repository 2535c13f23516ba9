"""What goes into the engine and what comes out of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

AXES = ("x", "y", "z", "roll", "pitch", "yaw")

POSE_WITH_COVARIANCE = 43
"""Length of `x y z qx qy qz qw` followed by a row-major 6×6 covariance."""
ORIENTATION_WITH_COVARIANCE = 13
"""Length of `qx qy qz qw` followed by a row-major 3×3 covariance."""
POSE_ONLY = 7
"""Length of `x y z qx qy qz qw`."""
TWIST_WITH_COVARIANCE = 42
"""Length of a linear and an angular velocity, followed by a row-major 6×6 covariance."""
TWIST_ONLY = 6
RATE_WITH_COVARIANCE = 12
"""Length of an angular velocity followed by a row-major 3×3 covariance."""
INERTIAL = 24
"""Length of that, followed by a specific force and its row-major 3×3 covariance."""
FIX = 14
"""Length of a NavSatFix: status, latitude, longitude, altitude, 3×3 covariance, covariance type."""
SOURCE_COLUMNS = 3
"""Length of a row of `Estimate.sources`."""


@dataclass(slots=True)
class Sample:
    """One message of a source, as it was sent: nothing is checked or converted yet.

    `values` is a contiguous float64 vector in the order of the wire, and its length tells its
    layout. `frame_id` is the frame that the pose is given in, and `child_frame_id` the frame whose
    pose it is; either is empty where the message does not say. The header of an Imu, a twist or a
    NavSatFix names the latter.
    """

    stamp_ns: int
    values: NDArray[np.float64]
    frame_id: str = ""
    child_frame_id: str = ""

    @classmethod
    def from_parts(
        cls,
        stamp_ns: int,
        position: ArrayLike | None,
        quaternion_xyzw: ArrayLike,
        covariance: ArrayLike | None = None,
        frame_id: str = "",
        child_frame_id: str = "",
    ) -> Sample:
        """A pose, or an orientation where `position` is None."""
        if position is None and covariance is None:
            covariance = np.zeros(9)
        parts = [part for part in (position, quaternion_xyzw, covariance) if part is not None]
        values = np.concatenate([np.ravel(part) for part in parts], dtype=np.float64)
        if len(values) not in (POSE_WITH_COVARIANCE, ORIENTATION_WITH_COVARIANCE, POSE_ONLY):
            raise ValueError(
                "a sample takes a position of 3 numbers, a quaternion of 4 and a 6×6 covariance "
                f"(3×3 without a position); got the shapes {[np.shape(part) for part in parts]}"
            )
        return cls(int(stamp_ns), values, frame_id, child_frame_id)

    def pose_with_covariance(self) -> NDArray[np.float64]:
        """`values` in the longest layout, with zeros for what the message lacks."""
        if len(self.values) == POSE_WITH_COVARIANCE:
            return self.values
        values = np.zeros(POSE_WITH_COVARIANCE)
        if len(self.values) == POSE_ONLY:
            values[:POSE_ONLY] = self.values
        else:
            values[3:7] = self.values[:4]
            values[7:].reshape(6, 6)[3:, 3:] = self.values[4:].reshape(3, 3)
        return values


@dataclass(slots=True)
class Transform:
    """One edge of the TF tree: the pose `x y z qx qy qz qw` of `child_frame_id` in `frame_id`."""

    stamp_ns: int
    values: tuple[float, ...]
    frame_id: str
    child_frame_id: str


@dataclass(slots=True)
class Estimate:
    """The fused pose of the base in the world at one epoch, in the ROS convention.

    `values` is `x y z qx qy qz qw` and the row-major 6×6 covariance. `sources` has a row for each
    source: its state (an index into `STATES`), its Mahalanobis distance from the others, and its
    share of the information. In track mode, `twist` is the base's linear and angular velocity in
    its own frame, and their row-major 6×6 covariance. With an inertial source, `biases` is that
    of its accelerometer and of its gyro, along the base's axes, and their 6×6 covariance.
    """

    stamp_ns: int
    values: NDArray[np.float64]
    sources: NDArray[np.float64]
    method: str
    widened: bool = False
    twist: NDArray[np.float64] | None = None
    biases: NDArray[np.float64] | None = None

    @property
    def position(self) -> NDArray[np.float64]:
        return self.values[:3]

    @property
    def quaternion_xyzw(self) -> NDArray[np.float64]:
        return self.values[3:7]

    @property
    def covariance(self) -> NDArray[np.float64]:
        return self.values[7:].reshape(6, 6)

    @property
    def states(self) -> NDArray[np.float64]:
        """The first column of `sources`."""
        return self.sources[:, 0]
