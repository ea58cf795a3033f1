"""Implementations of the steps, each in its own worker process."""
