"""Readers for outside data, one format a file."""
