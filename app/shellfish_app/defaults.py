"""Defaults that the command line shows without importing the engine."""

# The time limit of one fit: over ten times an exact fit of 10 million particles on one thread.
FIT_SECONDS = 600.0
