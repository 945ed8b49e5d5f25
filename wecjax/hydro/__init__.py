"""Hulls and layouts, turned into one `Hydrodynamics` pytree."""
