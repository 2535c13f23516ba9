"""Methods and references as integers: run-time arguments, so changing one compiles nothing."""

NAIVE, JAC1, JAC2, JAC, PT, PTC = range(6)
METHOD_CODES = {"naive": NAIVE, "jac1": JAC1, "jac2": JAC2, "jac": JAC, "pt": PT, "ptc": PTC}

ANCHORED, IDENTITY, FIRST, GIVEN = range(4)
REFERENCE_CODES = {"anchored": ANCHORED, "identity": IDENTITY, "first": FIRST}
