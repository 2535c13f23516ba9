# A drone, a boat or a car with a raw IMU and a GNSS receiver. It needs no odometry and no compass.
# The places of the IMU and of the antenna on the robot come from TF.
liefusion:
  ros__parameters:
    mode: track
    # The origin of map: latitude, longitude and height above the ellipsoid. Choose a point at your
    # own site. Without a datum, map starts at each run's first fix.
    datum: [42.3, -71.1, 7.0]
    publish_tf: true  # Sends map → base_link.
    sources: [imu, gnss, velocity]
    imu:
      topic: /imu/data
      type: inertial  # Reads the angular velocity in rad/s and the acceleration, with gravity, in m/s².
      # The defaults suit a consumer MEMS unit. For another, give the figures of its data sheet:
      # gyroscope_noise_density: 0.0001  # rad/s/√Hz
      # accelerometer_noise_density: 0.001  # m/s²/√Hz
    gnss:
      topic: /gps/fix
      type: navsatfix
    velocity:  # Take it out of sources if the receiver sends none.
      topic: /gps/vel
      type: twist  # Use twist_stamped for a TwistStamped.
      velocity_frame: world  # East, north and up, and not along the robot's axes.
