"""ROS 1 and ROS 2 bag files: streaming readers that survive damage, and a writer."""
