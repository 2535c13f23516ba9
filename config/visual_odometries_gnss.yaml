# Two visual-inertial odometries and a GNSS receiver on one vehicle.
liefusion:
  ros__parameters:
    world_frame: map
    base_frame: base_link
    rate: 30.0
    max_delay: 0.25  # Waits for the 5 Hz GNSS, so that it is interpolated and not extrapolated.
    correlation: unknown  # The odometries share an IMU, so their errors are not independent.
    sources: [front, rear, gnss]
    front:
      topic: /front/odometry
      type: odometry  # The mount of its child frame comes from TF.
      covariance_frame: mixed  # OpenVINS and PX4. GTSAM-based estimators use body.
      covariance_scale: 100.0  # Most report too little; `liefusion calibrate` measures how much.
      origin: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]  # Where it started in the map. Leave out to use TF.
    rear:
      topic: /rear/odometry
      type: odometry
      stddev: [0.3, 0.3, 0.3, 0.02, 0.02, 0.05]  # It reports a covariance of zeros.
      align: first  # It starts in a world of its own.
    gnss:
      topic: /odometry/gps  # From navsat_transform, which has already removed the lever arm.
      type: odometry
      axes: [x, "y", z]
      mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]  # Otherwise: the antenna in base_link.
