"""Rings, phase fringes, beam hardening and objects that are wider than the detector."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d, map_coordinates

import pyrecon as pr
import reference
from pyrecon import _stack
from pyrecon.corrections import raw
from pyrecon.phantoms import Ellipsoid, Phantom
from pyrecon.preprocessing import correct_hardening, pad_rows, remove_stripes, retrieve_phase

BEAM = pr.ParallelBeam(np.arange(240) * np.pi / 240, columns=256, axis_column=129.3)
HEAD = pr.phantoms.shepp_logan_2d(high_contrast=True).scaled(115, 0.03)
CLEAN = pr.phantoms.add_photon_noise(HEAD.project(BEAM), 1e5, seed=1)
RADII = np.hypot(*np.meshgrid(*pr.Grid((256, 256)).coordinates()))
GIVEN = {"line_integrals": True, "arc_deg": 180, "axis_column": 129.3}


def run(folder, data, **settings):
    np.save(folder / "scan.npy", data)
    return pr.reconstruct(folder / "scan.npy", **GIVEN | settings)


def fault(kind):
    random, found = np.random.default_rng(2), np.zeros(BEAM.shape)
    if kind == "narrow":
        found += random.normal(0, 0.05, 256) * (random.random(256) < 0.1)
    elif kind == "wide":
        found[:, 140:155] = 0.08
    elif kind == "partial":
        found[30:130, [100, 150, 151]] = 0.08
    elif kind == "dead":
        found[:, [110, 160, 161]] = 0.3 - CLEAN[:, [110, 160, 161]]
    return found


@pytest.mark.parametrize("kind", ["narrow", "wide", "partial", "dead"])
def test_stripes_of_each_kind_go(kind):
    planted, grid = fault(kind), pr.Grid((256, 256))
    kept, treated = (remove_stripes(own, axis_column=129.3) for own in (CLEAN, CLEAN + planted))
    before, after, harm, head = (
        pr.fbp(BEAM, own, grid, "hann").image.std()
        for own in (planted, treated - kept, kept - CLEAN, CLEAN)
    )
    assert after < 0.6 * before and harm < 0.04 * head


# A thin wall that misses the axis by a few columns lingers like a stripe, and is not mirrored.
@pytest.mark.parametrize(("centre", "least"), [((0, 0), 0.9), ((12, 8), 0.8), ((3, -2), 0.5)])
@pytest.mark.parametrize("width", [1.5, 4, 12])
def test_a_true_ring_survives(tmp_path, width, centre, least):
    walls = [Ellipsoid(centre, (50 + width,) * 2, 0.01), Ellipsoid(centre, (50, 50), -0.01)]
    tube, given = Phantom(walls).project(BEAM), {"remove_rings": True, "shape": 256, "spacing": 1}
    without, found = (run(tmp_path, CLEAN + own + fault("narrow"), **given) for own in (0, tube))
    true = pr.fbp(BEAM, tube, found.grid).image
    assert np.vdot(found.image - without.image, true) / np.vdot(true, true) > least


def test_rings_are_pointed_out_only_where_there_are_some(tmp_path):
    striped, clean = (run(tmp_path, own).notes for own in (CLEAN + fault("narrow"), CLEAN))
    assert "--remove-rings" in " ".join(striped) and "--" not in " ".join(clean)


def test_less_is_left_of_the_dendrite_s_rings_than_algotom_s_51_percent(public_data):
    def rings(**settings):
        image = pr.reconstruct(
            public_data / "ct-dendrite/RealDataDend.mat",
            **GIVEN | {"axes": "column,view", "axis_column": 627.33, "truncated": True},
            **{"filter": "hann", "shape": 600, "spacing": 1} | settings,
        ).image
        circles = np.arange(5, 280)[:, None] * np.exp(2j * np.pi * np.arange(720) / 720)
        polar = map_coordinates(image, [299.5 + circles.imag, 299.5 + circles.real], order=1)
        profile = np.median(polar, axis=1)
        return np.std(profile - gaussian_filter1d(profile, 25))

    assert rings(remove_rings=True) < 0.51 * rings()


def propagated(attenuation, delta_beta, energy_kev, distance, pixel):
    """By Fresnel's integral, which the filter only approximates."""
    wave = np.exp(-attenuation / 2 * (1 + 1j * delta_beta))
    v, u = np.meshgrid(*(np.fft.fftfreq(n, pixel) for n in attenuation.shape), indexing="ij")
    chirp = np.exp(-1j * np.pi * 1.23984e-6 / energy_kev * distance * (u * u + v * v))
    return -np.log(np.abs(np.fft.ifft2(np.fft.fft2(wave) * chirp)) ** 2)


@pytest.mark.parametrize("magnification", [1, 3])
def test_phase_retrieval_undoes_fresnel_propagation(magnification):
    y, x = np.ogrid[-40:56, -70:58]
    true = 0.02 * np.exp(-((np.hypot(y, x * 0.7) / 16) ** 4))
    seen = propagated(true, 600, 20, 90 / magnification, 0.002)
    setup = {"energy_kev": 20, "distance": 90, "magnification": magnification}
    found = retrieve_phase(seen[None], 600, pixel_size=0.002 * magnification, **setup)[0]
    assert reference.relative_error(seen, true) > 0.3
    assert reference.relative_error(found, true) < 0.02


def test_corrections_in_slabs_equal_those_of_the_whole(tmp_path, monkeypatch):
    beam = pr.ParallelBeam(np.arange(40) * np.pi / 40, rows=60, columns=36)
    body = pr.phantoms.shepp_logan_3d(high_contrast=True).scaled(30, 0.03)
    data = body.project(beam) + np.random.default_rng(0).normal(0, 0.02, (60, 36))
    given = {"paganin": 100, "energy_kev": 20, "propagation_distance": 20, "pixel_size": 0.003}
    given |= {"remove_rings": True, "pad": True, "beam_hardening": [1, 0.1], "axis_column": 17.5}
    whole = run(tmp_path, data, **given).image
    for module in (_stack, raw):
        monkeypatch.setattr(module, "SMALL", 20_000)
    cut = run(tmp_path, data, output=tmp_path / "a.npy", slabs=5, **given).image
    np.testing.assert_allclose(cut, whole, atol=1e-5 * whole.max())


def hardened(thickness):
    return -np.log(0.6 * np.exp(-0.5 * thickness) + 0.4 * np.exp(-1.75 * thickness))


def cupping(result):
    inner, outer = (result.image[ring].mean() for ring in (RADII < 15, abs(RADII - 52) < 4))
    return 1 - inner / outer


def test_hardening_is_pointed_out_and_fitted(tmp_path):
    body = Phantom([Ellipsoid((0, 0), (62, 110), 0.015), Ellipsoid((0, 80), (9, 9), -0.015)])
    lines, grid = body.project(BEAM), {"shape": 256, "spacing": 1}
    plain = run(tmp_path, hardened(lines), **grid)
    fitted = run(tmp_path, hardened(lines), beam_hardening="auto", **grid)
    assert "--beam-hardening" in " ".join(plain.notes)
    assert cupping(plain) > 0.05 and abs(cupping(fitted)) < 0.01
    untouched = run(tmp_path, lines, beam_hardening="auto", **grid)
    np.testing.assert_array_equal(untouched.image, run(tmp_path, lines, **grid).image)
    np.testing.assert_allclose(correct_hardening([[2.0]], [1, 0.5, 0.25]), [[6]])


def test_padding_removes_the_rim_of_a_wide_object(tmp_path):
    lines = Phantom([Ellipsoid((4, -6), (190, 190), 0.01)]).project(BEAM)
    plain, padded = (run(tmp_path, lines, shape=256, spacing=1, pad=own) for own in (None, True))
    assert "--pad" in " ".join(plain.notes)
    errors = [np.abs(own.image[RADII < 122] / 0.01 - 1).max() for own in (plain, padded)]
    assert errors[0] > 1 and errors[1] < 0.1


def test_a_padded_row_goes_on_as_a_cylinder_s_shadow():
    shadow = np.sqrt(20**2 - (np.arange(40) - 19.5) ** 2)[None]
    np.testing.assert_allclose(pad_rows(shadow[:, 7:-7], 7), shadow, rtol=1e-6)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"paganin": 100}, "needs .*--energy-kev.*--propagation-distance.*--pixel-size"),
        ({"beam_hardening": "1,-3"}, "must rise"),
        ({"beam_hardening": "0,1"}, "positive C1"),
        ({"ring_width": 0}, "at least 1"),
    ],
)
def test_bad_settings_name_the_cause(tmp_path, given, words):
    with pytest.raises(ValueError, match=words):
        run(tmp_path, CLEAN, **given)


def test_a_tiny_sinogram_still_loses_its_narrow_stripes():
    striped = np.ones((5, 30))
    striped[:, 12] = 2
    np.testing.assert_allclose(remove_stripes(striped), 1, atol=1e-6)
