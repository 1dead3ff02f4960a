"""Tools for array work that know nothing of shells: threads, kernels and periodic boxes."""
