from pathlib import Path

import numpy as np
import pytest

import pyrecon as pr
from reference import relative_error

GRID = pr.Grid((30, 32, 32))
HEAD = pr.phantoms.shepp_logan_3d(high_contrast=True).scaled(15, 0.2)
STACK = pr.ParallelBeam(np.arange(20) * np.pi / 20, rows=30, columns=32)
FLAGS = "--arc 180 --open-beam 2000 --axis-column 15.5 --no-preview"


@pytest.fixture
def counts(run):
    found = np.random.default_rng(0).poisson(2000 * np.exp(-HEAD.project(STACK)))
    np.save("counts.npy", found.astype(np.uint16))
    return found


def test_counts_give_the_weights_and_the_record_repeats_the_run(run, counts):
    said = run(f"reconstruct counts.npy {FLAGS} --method mbir --prior tv --bounds 0,none -o a.npy")
    A, data = pr.Projector(STACK, GRID), pr.io.read_scan("counts.npy", "a.run.toml").data
    expected = pr.mbir(A, data, prior="tv", weighting="counts")
    assert "the weighting is counts" in said and f"the strength is {expected.strength:g}" in said
    np.testing.assert_allclose(np.load("a.npy"), expected.image, atol=1e-6)
    run("reconstruct counts.npy --settings a.run.toml -o b.npy")
    np.testing.assert_array_equal(np.load("a.npy"), np.load("b.npy"))


def test_bounds_are_in_the_image_s_unit():
    scan = pr.io.Scan(HEAD.project(STACK), STACK, GRID, water=0.05)
    image = pr.reconstruct(scan, "mbir", bounds="-900,200", iterations=5).image
    assert (image.min(), image.max()) == pytest.approx((-900, 200), abs=0.01)


@pytest.mark.parametrize("method", ["mbir", "map-em"])
@pytest.mark.parametrize("cone", [False, True])
def test_slabs_share_one_strength_and_leave_no_seam(tmp_path, method, cone):
    geometry = STACK
    if cone:
        sizes = {"pixel_size": 2, "source_to_axis": 150, "source_to_detector": 300}
        geometry = pr.ConeBeam(
            2 * STACK.angles + 0.01 * np.arange(20), rows=36, columns=36, **sizes
        )
    data = np.random.default_rng(0).poisson(100 * HEAD.project(geometry).clip(0)).astype("f")
    scan = pr.io.Scan(data, geometry, GRID, emission=method == "map-em")
    cut = pr.reconstruct(scan, method, tmp_path / "a.npy", slabs=3, no_preview=True)
    whole = pr.reconstruct(scan, method, calibration=cut.calibration)
    assert cut.strength == whole.strength
    assert cut.strength == pytest.approx(pr.reconstruct(scan, method).strength, rel=0.4)
    assert relative_error(cut.image, whole.image) < 0.01


def test_a_sweep_makes_a_sheet(run, counts):
    flags = FLAGS.removesuffix(" --no-preview")
    said = run(f"sweep counts.npy {flags} -o sheet.png --iterations 8")
    assert said.count(": 8 iterations") == 6 and "(default)" in said
    assert Path("sheet.png").stat().st_size > 5000
    scan = pr.io.Scan(np.log(2000 / counts), STACK)
    slices = pr.pipeline.strength_sheet(scan, strengths="300,3,30", iterations=20)
    roughness = [np.abs(np.diff(image)).sum() for image in slices.values()]
    assert list(slices) == [3, 30, 300] and roughness == sorted(roughness, reverse=True)
    assert "strengths must not be" in run(
        f"sweep counts.npy {flags} -o b.png --strengths=-1", status=2
    )


def test_side_information_goes_to_the_prior(run):
    truth = 20 * HEAD.digitize(GRID).clip(0)
    counts = np.random.default_rng(0).poisson(pr.Projector(STACK, GRID).forward(truth))
    np.save("counts.npy", counts.astype("f"))
    np.save("mr.npy", truth)
    command, errors = "reconstruct counts.npy --arc 180 --method map-em --no-preview -o a.npy", []
    for flags in ("", "--side-image mr.npy --bowsher", "--side-labels mr.npy --prior quadratic"):
        run(f"{command} {flags}")
        errors.append(relative_error(np.load("a.npy"), truth))
    assert errors[1] < 0.9 * errors[0] and errors[2] != errors[0]
    assert "--bowsher needs --side-image" in run(f"{command} --bowsher", status=2)
    assert "taken by mbir" in run(f"{command} --bounds 0,1", status=2)
    run(f"{command} --bootstrap 3 --iterations 4")
    assert 0 < np.load("a.std.npy").mean() < truth.mean()


def test_a_study_trains_the_strength():
    def head(seed):
        return pr.phantoms.shepp_logan_2d(high_contrast=True).scaled(14 + seed % 2, 0.1)

    methods = {"FBP": pr.studies.method("fbp")}
    methods["MBIR"] = pr.studies.Trained(pr.studies.method("mbir", prior="tv"), strength=(30, 1e5))
    geometry = pr.ParallelBeam(np.arange(12) * np.pi / 12, columns=32)
    results = pr.studies.Study(methods, phantoms=2, ensemble=head, geometry=geometry).run()
    assert results.values("MBIR", "accuracy").min() > results.values("FBP", "accuracy").max() + 0.1
