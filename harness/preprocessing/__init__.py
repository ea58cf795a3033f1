"""Filter, resample, reject and cut trials: the Python side's signal processing."""
