# The default of fusion.launch.py: copy it, and put in your own topics.
# `liefusion calibrate` writes such a file from a bag.
liefusion:
  ros__parameters:
    group: se3
    method: ptc
    world_frame: map
    base_frame: base_link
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
      axes: [roll, pitch]  # An IMU's heading is seldom the map's.
