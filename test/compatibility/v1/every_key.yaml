liefusion:
  ros__parameters:
    group: se3
    method: refined
    reference: first
    world_frame: earth
    base_frame: body
    rate: 50.0
    trigger: wheels
    max_delay: 0.2
    acceleration: [2.0, 3.0]
    motion_source: wheels
    motion_drift: [0.02, 0.03]
    gate: 0.99
    correlation: unknown
    publish_tf: true
    odom_frame: odom
    autostart: false
    buffer_length: 256
    sources: [camera, wheels]
    camera:
      topic: /camera/pose
      type: pose_stamped
      axes: [x, "y", yaw]
      mount: [0.4, 0.0, 0.2, 0.0, 0.1, 0.0]
      sensor_frame: camera_link
      origin: [1.0, 2.0, 0.0, 0.0, 0.0, 0.5]
      align: first
      covariance_frame: euler
      stddev: [0.1, 0.1, 0.0, 0.0, 0.0, 0.02]
      covariance_scale: 2.0
      time_offset: -0.04
      timeout: 5.0
      skip_identity: true
      qos: reliable
      enabled: false
    wheels:
      topic: /odom
      type: odometry
