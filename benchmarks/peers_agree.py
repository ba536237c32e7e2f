"""Geometries that RTK and ASTRA have written, against those libraries' own projections."""

import tempfile
from pathlib import Path

import numpy as np

import pyrecon as pr


def difference(ours: np.ndarray, theirs: np.ndarray) -> float:
    return float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))


def with_rtk(folder: Path) -> float:
    import itk
    from itk import RTK

    poses = RTK.ThreeDCircularProjectionGeometry.New()
    for angle in range(0, 360, 30):
        poses.AddProjection(300, 500, angle, 7 + angle / 100, -4, 9, 5, 3, -2)
    RTK.write_geometry(poses, str(folder / "geometry.xml"))
    grid = pr.Grid((40, 44, 48), (1.5, 1.25, 1.0))
    image = pr.phantoms.shepp_logan_3d(high_contrast=True).scaled(22).digitize(grid)
    volume = itk.image_from_array(np.ascontiguousarray(image.transpose(2, 0, 1)))
    volume.SetSpacing([grid.spacing[i] for i in (1, 0, 2)])
    volume.SetOrigin([grid.origin[i] for i in (1, 0, 2)])
    views = itk.image_from_array(np.zeros((12, 50, 60), np.float32))
    views.SetSpacing([2.0, 2.5, 1.0])
    views.SetOrigin([-70.0, -55.0, 0.0])
    projector = RTK.JosephForwardProjectionImageFilter[type(volume), type(volume)].New()
    projector.SetInput(0, views)
    projector.SetInput(1, volume)
    projector.SetGeometry(poses)
    projector.Update()
    itk.imwrite(projector.GetOutput(), str(folder / "views.mha"))
    itk.imwrite(volume, str(folder / "volume.mha"))

    scan = pr.io.read_scan(folder / "views.mha", folder / "geometry.xml", line_integrals=True)
    # The first voxel must lie where RTK's does.
    corner = (scan.to_world @ (*grid.origin, 1))[:3]
    assert np.allclose(corner, pr.io.read_volume(folder / "volume.mha").to_world((0, 0, 0)))
    return difference(pr.Projector(scan.geometry, grid).forward(image), scan.data)


def with_astra(kind: str) -> float:
    import astra

    random, angles = np.random.default_rng(0), np.linspace(0, 6, 9)
    fan = kind == "fanflat"
    vectors = astra.geom_2vec(astra.create_proj_geom(kind, 1.3, 90, angles, *(200, 100) * fan))[
        "Vectors"
    ]
    vectors[:, 2:] += random.normal(0, (3, 3, 0.1, 0.1), (9, 4))
    image = pr.phantoms.shepp_logan_2d(high_contrast=True).scaled(22).digitize(pr.Grid((50, 60)))
    model = "line_fanflat" if fan else "line"
    projector = astra.create_projector(
        model, astra.create_proj_geom(f"{kind}_vec", 90, vectors), astra.create_vol_geom(50, 60)
    )
    _, theirs = astra.create_sino(image[::-1].copy(), projector)
    beam = pr.io.read_astra_vectors(vectors, columns=90, parallel=not fan)
    return difference(
        pr.Projector(beam, pr.Voxels(pr.Grid((50, 60)), "siddon")).forward(image), theirs
    )


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        found = {"RTK's XML": with_rtk(Path(folder))}
    found |= {f"ASTRA's {kind}_vec": with_astra(kind) for kind in ("fanflat", "parallel")}
    print("\npeers_agree: the relative difference of the projections\n")
    for name, value in found.items():
        print(f"{name}: {value:.1e}")
    assert max(found.values()) < 1e-3
