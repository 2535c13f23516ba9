# An orientation in header.frame_id, with its uncertainty.
std_msgs/Header header
geometry_msgs/Quaternion orientation

# Row-major, in rad^2, of small rotations about the x, y and z axes of header.frame_id.
float64[9] covariance
