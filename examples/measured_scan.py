"""A measured scan, step by step: python measured_scan.py SCAN.h5"""

import sys

import pyrecon as pr

# Applies flats and darks, and finds the axis. What the file lacks goes in as keywords, such as
# arc_deg=360 or pixel_size=0.05.
scan = pr.io.read_scan(sys.argv[1])
print(*scan.notes, sep="\n")

data = pr.preprocessing.remove_rings(scan.data)
grid = pr.default_grid(scan.geometry)
first = pr.fbp(scan.geometry, data, grid, filter="shepp-logan")

A = pr.Projector(scan.geometry, grid)
refined = pr.sirt(A, data, iterations=10, start=first.image, nonnegative=True, progress=True)

pr.io.write_volume("image.nii.gz", refined.image, grid)
pr.io.write_preview("image.png", refined.image, grid)
