# A tumbling body, seen by three estimators that are each good on different axes.
liefusion_simulator:
  ros__parameters:
    seed: 0
    truth_rate: 150.0
    sources: [lidar, camera, imu]
    lidar:
      topic: lidar/pose
      type: pose
      rate: 10.0
      stddev: [0.03, 0.04, 0.12, 0.04, 0.04, 0.015]
    camera:
      topic: camera/odometry
      type: odometry
      rate: 25.0
      stddev: [0.10, 0.07, 0.04, 0.02, 0.03, 0.04]
    imu:
      topic: imu/data
      type: imu
      rate: 50.0
      stddev: [0.0, 0.0, 0.0, 0.012, 0.012, 0.06]

liefusion:
  ros__parameters:
    group: se3
    method: ptc
    rate: 30.0
    sources: [lidar, camera, imu]
    lidar:
      topic: lidar/pose
      type: pose
    camera:
      topic: camera/odometry
      type: odometry
    imu:
      topic: imu/data
      type: imu
