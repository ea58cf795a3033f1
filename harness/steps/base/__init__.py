"""What all steps share. `signature`, `loop`, `plain` and `promise` need only NumPy."""
