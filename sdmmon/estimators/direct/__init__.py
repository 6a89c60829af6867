"""The link's own eigenvalues."""
