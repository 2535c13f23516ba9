"""What the recording holds: each topic as a track, and two of them side by side."""
