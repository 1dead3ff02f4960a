"""Writing results to output files."""
