# Written by `liefusion convert` from the parameters of robot_localization.
#
# Needs your attention:
# - liefusion (from ekf_filter_node): If the robot steers by skidding, take yaw out of
#   odom0_twist.axes: the gyro measures turns.
# - The output is ~/odometry, in place of odometry/filtered. Remap it, and carry over the remappings
#   of your launch file.
# - A variance of zero means 'not measured' here. `liefusion inspect` shows which sources of a bag
#   need stddev for that reason.
liefusion:
  ros__parameters:
    mode: track
    rate: 20.0
    world_frame: odom
    base_frame: base_link
    publish_tf: true
    sources: [odom0_twist, imu0, imu0_gyro]
    odom0_twist:
      topic: odom
      type: odometry_twist
      axes: [x, 'y', yaw]
    imu0:
      topic: imu
      type: imu
      axes: [yaw]
      align: first
    imu0_gyro:
      topic: imu
      type: gyro
      axes: [yaw]
