# A Clearpath Husky: wheel odometry and an IMU, with no TF.
# Fits test/test1.bag of cra-ros-pkg/robot_localization.
liefusion:
  ros__parameters:
    world_frame: odom
    base_frame: base_link
    rate: 30.0
    sources: [wheels, imu]
    wheels:
      topic: /husky_velocity_controller/odom
      type: odometry
      # It reports roll and pitch as exactly zero with a small variance, but measures neither.
      axes: [x, "y", z, yaw]
    imu:
      topic: /imu/data
      type: imu
      mount: [0.0, 0.0, 0.0, 1.5707963268, 0.0, -1.5707963268]  # On its side, turned right.
      align: first  # Its heading starts 4° from the odometry's.
