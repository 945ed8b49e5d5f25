"""Spectra, spreading, frequency and heading rules, and site climates."""
