"""The worker's side of `compare`: load any pipeline, run one fold, and show each step's output."""
