"""File structures that hold images and scans alike."""
