"""A file for each way to predict."""
