"""Plain definitions of means, distances and tangent space, on positive definite matrices."""
