# A Parrot AR.Drone: an odometry that measures only the height, and an IMU.
# Fits the 2014 test/test3.bag of cra-ros-pkg/robot_localization.
liefusion:
  ros__parameters:
    world_frame: odom
    base_frame: base_link
    rate: 50.0
    sources: [altimeter, imu]
    altimeter:
      topic: /ardrone/odometry/raw
      type: odometry  # Zero quaternions, and zero variances on all but z.
    imu:
      topic: /ardrone/imu
      type: imu
