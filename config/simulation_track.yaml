# A ground robot with drifting wheels, a biased gyro, and GNSS that errs slowly and drops out.
# It has no compass, so the fusion node finds the heading from the motion.
liefusion_simulator:
  ros__parameters:
    seed: 0
    motion: ground
    heading: 2.0
    datum: [42.3, -71.1, 7.0]
    truth_rate: 150.0
    sources: [wheels, gyro, gnss]
    wheels:
      topic: wheels/odometry
      type: odometry
      role: relative
      rate: 30.0
      axes: [x, "y", yaw]   # YAML reads a bare y as true
      drift: [0.02, 0.005, 0.02]
      scale_error: 0.02
      turn_bias: 0.003
      odom_frame: odom
      publish_tf: true
    gyro:
      topic: imu/data
      type: gyro
      rate: 50.0
      stddev: [0.005, 0.005, 0.005]
      gyro_bias: [0.002, -0.003, 0.005]
    gnss:
      topic: gnss/fix
      type: navsatfix
      rate: 5.0
      stddev: [0.8, 0.8, 1.6]
      correlation_time: 30.0
      white_fraction: 0.6
      mount: [-0.3, 0.0, 0.8, 0.0, 0.0, 0.0]
      delay: 0.2
      outage: [15.0, 60.0]

liefusion:
  ros__parameters:
    mode: track
    method: ptc
    rate: 30.0
    datum: [42.3, -71.1, 7.0]
    publish_tf: true
    odom_frame: odom
    transform_tolerance: 0.5
    sources: [wheels, gyro, gnss]
    wheels:
      topic: wheels/odometry
      type: odometry
      role: relative
    gyro:
      topic: imu/data
      type: gyro
    gnss:
      topic: gnss/fix
      type: navsatfix
