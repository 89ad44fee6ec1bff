"""The numerics of restricted maximum likelihood."""
