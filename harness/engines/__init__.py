"""Implementations of the method behind one contract, each in its own worker process."""
