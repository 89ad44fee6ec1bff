"""Read data files, and save and load results."""
