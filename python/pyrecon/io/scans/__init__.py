"""Scan formats, one to a module."""
