# A Clearpath Jackal whose wheels slip: the odometry's heading runs far away from the IMU's.
# Fits test/test2.bag of cra-ros-pkg/robot_localization.
liefusion:
  ros__parameters:
    world_frame: odom
    base_frame: base_link
    rate: 50.0
    sources: [wheels, imu]
    wheels:
      topic: /jackal_velocity_controller/odom
      type: odometry
      # axes: [x, "y"]  # Leaves the heading to the IMU, which ends the disagreement.
    imu:
      topic: /imu/data
      type: imu
      align: first
