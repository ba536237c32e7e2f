import re

import numpy as np
import pytest
import scipy.io
from scipy.ndimage import gaussian_filter

import pyrecon as pr


def test_the_tooth_needs_no_flags(run, public_data):
    path = public_data / "ct-tooth" / "tooth.h5"
    output = run("reconstruct -o tooth.nii.gz", path)
    assert float(re.search(r"axis at column ([\d.]+)", output)[1]) == pytest.approx(295.8, abs=1)

    # A wrong axis leaves arcs of negative values beside every edge.
    def arcs(name):
        image = gaussian_filter(pr.io.read_volume(name).array[0, 120:520, 120:520], 1)
        return np.sum(np.minimum(image, 0) ** 2)

    for column in (293, 299):
        run(f"reconstruct -o blurred.nii --no-preview --axis-column {column}", path)
        assert arcs("tooth.nii.gz") < 0.8 * arcs("blurred.nii")


def test_the_helsinki_disc_matches_the_publishers_fbp(run, public_data):
    folder = public_data / "ct-fan-htc2022"
    run("reconstruct -o ta.npy --shape 512 --spacing 0.148322", folder / "htc2022_ta_full.mat")
    theirs = scipy.io.loadmat(folder / "htc2022_ta_full_recon_fbp.mat")["reconFullFbp"]
    theirs, ours = theirs[::-1] / 0.148322, np.load("ta.npy")
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.999
    acrylic = theirs > 0.02
    assert ours[acrylic].mean() == pytest.approx(theirs[acrylic].mean(), rel=0.02)


@pytest.mark.parametrize(
    "method", ["fdk", pytest.param("sart --iterations 1", marks=pytest.mark.slow)]
)
def test_the_cylinder_shows_its_lattice(run, public_data, method):
    output = run(
        f"reconstruct -o cylinder.npy --method {method} --arc -360 --pixel-size 0.7405 "
        "--source-to-axis 308.7 --source-to-detector 457.7 --detector-tilt auto "
        "--shape 32,175,175 --center 12,0,0",
        public_data / "ct-cone-cylinder" / "projections_bin2.tif",
    )
    assert -1.3 < float(re.search(r"tilt of ([-\d.]+)", output)[1]) < -0.6
    # A square lattice puts two peaks at right angles in the spectrum, far above its other values.
    inside = np.load("cylinder.npy")[8:24, 52:122, 52:122].mean(0)
    spectrum = np.abs(
        np.fft.fft2((inside - inside.mean()) * np.outer(*[np.hanning(70)] * 2), (280, 280))
    )
    fy, fx = np.meshgrid(*[np.fft.fftfreq(280)] * 2, indexing="ij")
    band = (np.hypot(fy, fx) > 0.04) & (np.hypot(fy, fx) < 0.2)
    y, x = np.unravel_index((spectrum * band).argmax(), spectrum.shape)
    assert min(spectrum[y, x], spectrum[x, -y]) > 8 * np.median(spectrum[band])
