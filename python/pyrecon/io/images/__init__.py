"""Image formats, one to a module."""
