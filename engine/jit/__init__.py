"""Compiling, caching and loading kernels. This package knows a kernel only by its name and its annotations."""
