"""A file for each kind of measurement. Only `kinds.py` is called from outside."""
