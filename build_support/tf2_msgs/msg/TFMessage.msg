# What /tf and /tf_static carry. The field's name and type fix the type hash that peers match on.
geometry_msgs/TransformStamped[] transforms
