"""The REML fit: how it is made, what it keeps, and what is read from that."""
