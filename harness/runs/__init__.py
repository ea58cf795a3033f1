"""The output folder, saved splits, resuming, and running work locally or on a cluster."""
