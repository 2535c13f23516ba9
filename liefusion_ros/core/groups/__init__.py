"""Matrix Lie groups: the general construction, and closed forms for SO(3) and SE(3)."""
