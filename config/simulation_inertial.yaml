# A drone with a biased, vibrating IMU, and GNSS that errs slowly and drops out. It stands for 5 s
# and then flies. It has no compass, so the fusion node finds the heading from the motion.
liefusion_simulator:
  ros__parameters:
    seed: 0
    motion: drone  # Or car.
    heading: 2.0
    rest_time: 5.0
    datum: [42.3, -71.1, 7.0]
    truth_rate: 150.0
    sources: [imu, gnss, velocity]
    imu:
      topic: imu/data
      type: inertial
      rate: 200.0
      mount: [0.05, 0.0, 0.02, 0.0, 0.0, 1.5708]
      gyroscope_bias: 0.01
      accelerometer_bias: 0.1
      vibration: [0.3, 0.01]
      vibration_frequencies: [47.0, 83.0, 131.0]
    gnss:
      topic: gps/fix
      type: navsatfix
      rate: 5.0
      stddev: [0.8, 0.8, 1.6]
      correlation_time: 30.0
      white_fraction: 0.1
      mount: [-0.1, 0.0, 0.2, 0.0, 0.0, 0.0]
      delay: 0.1
      outage: [10.0, 60.0]
    velocity:
      topic: gps/vel
      type: twist
      velocity_frame: world
      ublox: true
      rate: 5.0
      stddev: [0.05, 0.05, 0.1]
      mount: [-0.1, 0.0, 0.2, 0.0, 0.0, 0.0]
      delay: 0.1
      outage: [10.0, 60.0]

liefusion:
  ros__parameters:
    mode: track
    method: ptc
    rate: 30.0
    datum: [42.3, -71.1, 7.0]
    publish_tf: true
    sources: [imu, gnss, velocity]
    imu:
      topic: imu/data
      type: inertial
    gnss:
      topic: gps/fix
      type: navsatfix
    velocity:
      topic: gps/vel
      type: twist
      velocity_frame: world
