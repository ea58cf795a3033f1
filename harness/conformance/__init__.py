"""`conform`: each geometry function of an engine against its definition, on generated cases."""
