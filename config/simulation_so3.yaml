# A tumbling body, seen by three orientation sensors that are each good about a different axis.
liefusion_simulator:
  ros__parameters:
    seed: 0
    sources: [imu, compass, tracker]
    imu:
      topic: imu/data
      type: imu
      rate: 50.0
      stddev: [0.0, 0.0, 0.0, 0.02, 0.02, 0.15]
    compass:
      topic: compass/orientation
      type: orientation
      rate: 10.0
      stddev: [0.0, 0.0, 0.0, 0.2, 0.2, 0.03]
    tracker:
      topic: tracker/orientation
      type: orientation
      rate: 25.0
      stddev: [0.0, 0.0, 0.0, 0.1, 0.04, 0.07]

liefusion:
  ros__parameters:
    group: so3
    method: ptc
    rate: 30.0
    sources: [imu, compass, tracker]
    imu:
      topic: imu/data
      type: imu
    compass:
      topic: compass/orientation
      type: orientation
    tracker:
      topic: tracker/orientation
      type: orientation
