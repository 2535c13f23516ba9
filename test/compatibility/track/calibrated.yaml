# Written by `liefusion calibrate`. The node and `liefusion replay` take it as it is.
#
# Not determined:
# - wheels: its clock offset: too little change of motion
# - gyro_gyro: its clock offset: too little change of motion
# - whether the file works: too short a recording to check it on
liefusion:
  ros__parameters:
    # A source gives only motion, so the pose is carried along.
    mode: track
    group: se3
    method: ptc
    world_frame: map
    base_frame: base_link
    # About that of the sources.
    rate: 8.0
    # Long enough for the slowest source's next sample.
    max_delay: 0.38
    sources: [gnss, gyro_gyro, wheels]

    gnss:
      topic: /gnss
      type: navsatfix

    gyro_gyro:
      topic: /gyro
      type: gyro
      # It gives rates.
      role: relative

    wheels:
      topic: /wheels
      type: odometry
      # It never changes z, roll, pitch.
      axes: [x, "y", yaw]
      # Its frame odom is an odometry's.
      role: relative

# calibrated on: 1eb0fcd4-90017203-993e04d0-c7dce7fa
