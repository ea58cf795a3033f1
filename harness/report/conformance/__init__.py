"""The grid and the page of a `conform` run."""
