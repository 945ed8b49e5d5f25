"""Response, power, limits and the adjoint: pure JAX, with no I/O."""
