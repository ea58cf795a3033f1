"""Means, distances and tangent space: pure functions on arrays of positive definite matrices."""
