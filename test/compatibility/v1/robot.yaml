liefusion:
  ros__parameters:
    rate: 10
    sources: [lidar, imu]
    lidar:
      topic: /lidar
    imu:
      topic: /imu
      type: imu
      axes: [roll, pitch]
