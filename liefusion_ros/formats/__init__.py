"""Bytes and files to samples and back: messages, bags and trajectory text."""
