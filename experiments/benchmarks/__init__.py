"""Speed and memory, with each peer measured in the same run."""
