"""Vector primitives for the compiled kernels."""
