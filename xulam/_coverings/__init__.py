"""Cells that cover a domain: one file per kind, behind one interface."""
