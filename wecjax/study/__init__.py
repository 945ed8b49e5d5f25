"""From a config to verified result files."""
