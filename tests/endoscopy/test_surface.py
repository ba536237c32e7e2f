import numpy as np
import pytest
from scipy import ndimage

import pyrecon as pr
from levels import each_level
from pyrecon.endoscopy import Camera, Surface

SPACING = np.array([1.6, 1.0, 0.8])
POINTS = np.moveaxis(np.indices((26, 40, 50)), 0, -1) * SPACING
CENTRE, RADIUS = np.array([20.3, 19.6, 20.1]), 15.0
DISTANCES = np.linalg.norm(POINTS - CENTRE, axis=-1)
BALL, IMAGE = DISTANCES < RADIUS, 500 * np.tanh((DISTANCES - RADIUS) / 1.2)
CAMERA = Camera((CENTRE + np.array([3, -5, 2])) / SPACING, (0, 0, 1), up=(0, 1, 0))


def directions(size, angle):
    """Looking along +x with +y up, a right-handed world has +z on the right."""
    down, right = (np.indices((size, size)) - (size - 1) / 2) * 2 * np.tan(angle / 2) / size
    rays = np.stack([right, -down, np.ones_like(down)], axis=-1)
    return rays / np.linalg.norm(rays, axis=-1, keepdims=True)


@pytest.mark.parametrize(("image", "roughness"), [(IMAGE, 0.03), (None, 0.08), (1 - BALL, 0.08)])
def test_a_ball_is_smooth_to_a_small_part_of_a_voxel(simd, image, roughness):
    depths = Surface(BALL, SPACING, image=image).depths(CAMERA, 61, 2.0)
    seen = np.isfinite(depths)
    assert seen[30].all() and not seen[0, 0]
    hits = CAMERA.position * SPACING + depths[seen, None] * directions(61, 2.0)[seen]
    errors = np.linalg.norm(hits - CENTRE, axis=1) - RADIUS
    assert abs(errors.mean()) < 0.1 and errors.std() < roughness


def test_rays_stop_at_the_first_zero_of_the_spline():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=BALL.shape), 1.5)
    surface = Surface((noise > -0.06) | (DISTANCES < 9), SPACING)
    camera = Camera(CENTRE / SPACING, (0, 0, 1))
    steps = np.arange(0, 60, 0.02)
    places = (CENTRE + steps[:, None, None, None] * directions(24, 1.2)) / SPACING
    indices = np.moveaxis(places - surface._lumen.corner, -1, 0)
    values = ndimage.map_coordinates(surface._field, indices, prefilter=False, mode="nearest")
    expected = steps[(values <= 0).argmax(axis=0)]
    for _ in each_level():
        depths = surface.depths(camera, 24, 1.2)
        # A ray may step over a sliver that it only grazes.
        assert np.mean(np.abs(depths - expected)[np.isfinite(depths)] < 0.03) > 0.985


def test_the_light_falls_off_and_a_mirrored_volume_is_mirrored_back():
    surface = Surface(BALL, SPACING, image=IMAGE)
    near, far = (
        surface.render(Camera((CENTRE + np.array([0, 0, x])) / SPACING, (0, 0, 1), light=10), 33)
        for x in (9, -9)
    )
    assert near[10, 16, 0] > 1.5 * far[10, 16, 0]
    assert near[16, 16, 2] > 1.2 * near[10, 16, 2]  # a highlight faces the camera
    mirrored = Surface(BALL, SPACING, image=IMAGE, mirrored=True).depths(CAMERA, 33)
    np.testing.assert_allclose(mirrored[:, ::-1], surface.depths(CAMERA, 33), atol=1e-3)


@pytest.mark.parametrize("direction", [(0, 0, 1), (1, 0, 1), (2, 1, -1)])
def test_from_its_centre_a_ball_is_lit_alike_all_round(direction):
    """Every ray meets the wall squarely, whatever the voxels' shape."""
    camera = Camera(CENTRE / SPACING, direction, up=(0, 1, 0), light=15)
    red = Surface(BALL, SPACING, image=IMAGE).render(camera, 33)[..., 0].astype(float)
    assert red[16].min() > 100
    assert np.abs(red - red.T).mean() < 2 and np.abs(red - red[::-1, ::-1]).mean() < 2


def test_a_camera_sees_along_a_lumen_one_voxel_wide():
    mask = np.zeros((3, 3, 30), bool)
    mask[1, 1] = True
    assert Surface(mask).depths(Camera((1, 1, 2), (0, 0, 1)), 9)[4, 4] > 20


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize("suffix", ["ply", "stl"])
def test_meshes_enclose_the_volume_in_the_world(tmp_path, suffix, flip):
    affine = np.diag([*SPACING * (1, flip, 1), 1])
    affine[:3, 3] = (5, -7, 11)
    file = tmp_path / f"ball.{suffix}"
    pr.io.write_surface(file, Surface(BALL, SPACING), pr.io.Volume(BALL, affine))
    raw = file.read_bytes()
    assert b"SPACE=RAS" in raw[:80]
    if suffix == "stl":
        corners = np.frombuffer(raw[84:], "(3,)<f4, (3,3)<f4, <u2")["f1"]
        assert len(corners) == int.from_bytes(raw[80:84], "little")
    else:
        head, body = raw.split(b"end_header\n", 1)
        count = int(head.split(b"element vertex ")[1].split()[0])
        faces = np.frombuffer(body[12 * count :], "u1, (3,)<i4")["f1"]
        corners = np.frombuffer(body, "(3,)<f4", count)[faces]
    centre = (CENTRE * (1, flip, 1) + (5, -7, 11))[::-1]
    np.testing.assert_allclose(np.linalg.norm(corners - centre, axis=-1), RADIUS, atol=0.4)
    assert np.linalg.det(corners).sum() / 6 == pytest.approx(4 / 3 * np.pi * RADIUS**3, rel=0.02)
