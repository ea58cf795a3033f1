"""Pipelines × datasets × an evaluation, and statistics on the scores."""
