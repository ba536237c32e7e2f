"""Usage: python bronchoscopy.py ct.nii.gz seeds.json

The seeds' first object is the airway: one seed in the trachea, then one in each branch to visit.
"""

import sys

import numpy as np

import pyrecon as pr

volume = pr.io.read_volume(sys.argv[1])
seeds = pr.io.read_seeds(sys.argv[2], volume)
airway = pr.segment(volume.array, seeds, volume.spacing).labels == 1

start, *ends = next(iter(seeds.values()))
path = pr.plan_path(airway, start, ends, volume.spacing)
for branch in path.branches:
    print(f"{branch.length:.0f} mm long, and {2 * branch.radii.min():.1f} mm wide at the least")

mirrored = np.linalg.det(volume.affine) < 0
surface = pr.endoscopy.Surface(airway, volume.spacing, image=volume.array, mirrored=mirrored)
frames = pr.endoscopy.frames(surface, path.cameras(step=4.0), size=200, inset=path)
pr.io.write_video("bronchoscopy.gif", frames, fps=10)
