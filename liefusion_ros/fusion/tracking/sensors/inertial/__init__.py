"""A raw IMU, whose readings drive the prediction."""
