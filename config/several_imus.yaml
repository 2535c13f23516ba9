# Three IMUs on one body, fused on SO(3). The result is on ~/orientation.
liefusion:
  ros__parameters:
    group: so3
    world_frame: world
    base_frame: base_link
    trigger: main  # One output for each of its messages, with the same stamp.
    max_delay: 0.03
    sources: [main, spare, compassless]
    main:
      topic: /imu/main/data
      type: imu  # Its mount comes from TF, and its heading is the world's.
    spare:
      topic: /imu/spare/data
      type: imu
      mount: [0.0, 0.0, 0.0, 3.14159265, 0.0, 0.0]  # Upside down.
      align: first  # Its heading starts anywhere.
    compassless:
      topic: /imu/madgwick/data
      type: imu
      axes: [roll, pitch]  # Its heading drifts.
      stddev: [0.02, 0.02, 0.0]  # imu_filter_madgwick reports zeros by default.
