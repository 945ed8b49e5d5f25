"""Robust tuning and layout of wave energy converter arrays."""
