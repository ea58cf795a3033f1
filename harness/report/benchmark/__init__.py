"""Tables, figures and the page of a benchmark, from its result files."""
