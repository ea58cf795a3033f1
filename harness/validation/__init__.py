"""Run engines on shared splits, compare them stage by stage, and time them."""
