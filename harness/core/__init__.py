"""Record what an engine computes, judge that trace, and compare two engines."""
