"""Usage: python guided_brain.py pet.nii.gz t1.nii.gz

Simulates a scan of a PET image on 2 mm voxels, and reconstructs it with and without the T1's help.
"""

import sys

import numpy as np

import pyrecon as pr

pet, t1 = (pr.io.read_volume(name) for name in sys.argv[1:])
nz, ny, nx = np.floor_divide(pet.array.shape, 2)
activity = pet.array[: 2 * nz, : 2 * ny, : 2 * nx].reshape(nz, 2, ny, 2, nx, 2).mean(axis=(1, 3, 5))
halving = [[2, 0, 0, 0.5], [0, 2, 0, 0.5], [0, 0, 2, 0.5], [0, 0, 0, 1]]
coarse = pr.io.Volume(activity, pet.affine @ halving)

geometry = pr.ParallelBeam(np.arange(120) * np.pi / 120, rows=nz, columns=128, pixel_size=2.0)
A = pr.operators.DetectorBlur(pr.Projector(geometry, coarse.grid), fwhm=4.0)
scan = pr.phantoms.acquire(A, activity, 2e6, randoms=0.1, seed=0)

strength = pr.emission.typical_strength(A, scan.counts)
weights = pr.emission.edge_weights(t1, coarse)
model = {"background": scan.background, "iterations": 50}
results = {
    "ML-EM": pr.mlem(A, scan.counts, **model),
    "GEM": pr.gem(A, scan.counts, strength=strength, **model),
    "GEM with T1": pr.gem(A, scan.counts, strength=3 * strength, weights=weights, **model),
}
errors = {
    name: np.std(r.image / scan.scale - activity) / activity.mean() for name, r in results.items()
}
print({name: f"{error:.1%}" for name, error in errors.items()})
pr.io.write_volume("guided.nii.gz", results["GEM with T1"].image / scan.scale, affine=coarse.affine)
