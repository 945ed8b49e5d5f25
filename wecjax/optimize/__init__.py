"""One method a file, behind one `solve`."""
