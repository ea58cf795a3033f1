"""Engines that are MATLAB function files, and the `.mat` files that carry their arrays."""
