"""Positions and controls, optimised together."""
