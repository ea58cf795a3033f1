"""Run engines on shared splits, compare them step by step, and time them."""
