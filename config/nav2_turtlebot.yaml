# A simulated TurtleBot under Nav2: AMCL at about 1.4 Hz, carried by wheel odometry to 30 Hz.
# Fits test/data/nav2_turtlebot.mcap of MichaelGrupp/evo.
liefusion:
  ros__parameters:
    world_frame: map
    base_frame: base_link
    rate: 30.0
    sources: [amcl, wheels]
    motion_source: wheels
    amcl:
      topic: /amcl_pose
      type: pose
      timeout: 5.0
    wheels:
      topic: /odom
      type: odometry
