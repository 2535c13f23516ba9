"""The flight of the inertial benchmarks: a drone with an IMU at 1 kHz, and GNSS at 5 Hz."""

from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator

IMU_RATE, OUTPUT_RATE = 1000, 30
PARAMETERS = {
    "mode": "track",
    "rate": OUTPUT_RATE,
    "datum": list(Scenario.datum),
    "sources": ["imu", "gnss"],
    "imu": {"topic": "imu", "type": "inertial"},
    "gnss": {"topic": "gnss", "type": "navsatfix"},
}
"""`buffer_length` and `max_age` are at their defaults."""


def flight(fix_delay: float = 0.0, imu_rate: float = IMU_RATE) -> Simulator:
    """Each fix is sent `fix_delay` seconds after its stamp."""
    imu = SimulatedSource("imu", "/imu", "inertial", imu_rate)
    gnss = SimulatedSource(
        "gnss", "/gnss", "navsatfix", 5.0, stddev=(0.5, 0.5, 1.0), delay=fix_delay
    )
    return Simulator(Scenario((imu, gnss), motion="drone", heading=2.0))
