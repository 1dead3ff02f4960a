"""What the public functions share: checks of arguments, options, and printed summaries."""
