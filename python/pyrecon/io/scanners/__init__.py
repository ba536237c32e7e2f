"""Scanners from settings and from other programs' files."""
