"""The kernel that counts the pairs of observations that are one lag apart."""
