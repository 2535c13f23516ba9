"""The estimate through time: a small weighted mixture. `filter.py` is the whole loop."""
