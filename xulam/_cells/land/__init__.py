"""Coastlines, the pieces of water into which they cut cells, and whether tracks are at sea."""
