"""The fast solver for means, behind `FastMDM` and the `numpy` engine. No check may use it."""
