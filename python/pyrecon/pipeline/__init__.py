"""From a scan to an image, by one way."""
