"""Replaying the recording with the file, to keep only what helps."""
