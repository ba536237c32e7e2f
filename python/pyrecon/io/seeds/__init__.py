"""Seeds of a segmentation on disk."""
