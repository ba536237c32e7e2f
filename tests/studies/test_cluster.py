"""The same numbers on real worker processes, also when one of them is killed."""

import os
import signal
from functools import partial

import numpy as np
import pytest
from click.testing import CliRunner

import pyrecon as pr
from pyrecon.cli import main
from pyrecon.experiments.pet import SMALL_ENSEMBLE, SMALL_SCANNER
from pyrecon.studies import Study, Trained, method

# Dask leaves sockets of a killed worker to the garbage collector.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


def killing(function, mark):
    """The third call on a cluster kills its worker, once."""
    home = os.getpid()

    def call(argument):
        for number in range(3) if os.getpid() != home else ():
            try:
                (mark / f"call-{number}").touch(exist_ok=False)
            except FileExistsError:
                continue
            if number == 2:
                os.kill(os.getpid(), signal.SIGKILL)
            break
        return function(argument)

    return call


def test_a_study_outlives_a_worker(cluster, tmp_path):
    methods = {
        "em": killing(method("panel_em"), tmp_path),
        "fbp": Trained(method("fbp"), cutoff=[0.3, 1]),
    }
    made = Study(methods, phantoms=4, ensemble=SMALL_ENSEMBLE, geometry=SMALL_SCANNER)
    before = set(cluster.run(os.getpid).values())
    there, here = made.run(tmp_path / "out", client=cluster), made.run()
    assert before - set(cluster.run(os.getpid).values())
    assert (there.failures, there.trained) == ({}, here.trained)
    for name in methods:
        for figure in here.figures:
            np.testing.assert_array_equal(there.values(name, figure), here.values(name, figure))


def test_bootstraps_and_trials_give_the_same_within_the_cores(cluster, tmp_path):
    from dask.system import CPU_COUNT

    threads = pr.evaluation.monte_carlo(lambda _: pr.build_info()["threads"], 4, client=cluster)
    assert threads == [max(1, CPU_COUNT // 2)] * 4
    with pytest.raises(ZeroDivisionError):
        pr.evaluation.monte_carlo(lambda seed: seed / 0, 4, client=cluster)
    A = pr.Projector(pr.ParallelBeam(np.arange(12) * np.pi / 12, columns=12), pr.Grid((9, 8)))

    def scan(seed):
        return pr.phantoms.acquire(A, np.ones((9, 8)), 1e4, seed=seed).counts

    trials = partial(pr.evaluation.monte_carlo, scan, 9, seed=1)
    np.testing.assert_array_equal(trials(client=cluster.scheduler.address), trials())
    assert len({counts.tobytes() for counts in trials()}) == 9
    em = killing(partial(pr.mlem, A, iterations=3), tmp_path)
    again = partial(pr.evaluation.bootstrap, em, scan(0), replicates=600, batched=True, seed=2)
    np.testing.assert_array_equal(again(client=cluster).deviation, again().deviation)
    assert (tmp_path / "call-2").exists()


def test_slabs_on_a_cluster(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(words):
        result = CliRunner().invoke(main, words.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output

    run("simulate shepp-logan -o scan.h5 --rows 21 --columns 24 --views 30 --pixel-size 12")
    for flags in ("--method fdk", "--method sirt --iterations 3", "--method mlem --iterations 3"):
        run(f"reconstruct scan.h5 -o one.nii --no-preview {flags}")
        run(f"reconstruct scan.h5 -o many.nii.gz {flags} --scheduler {cluster.scheduler.address}")
        one, many = pr.io.read_volume("one.nii"), pr.io.read_volume("many.nii.gz")
        np.testing.assert_allclose(many.array, one.array, atol=2e-5 * one.array.max())
        np.testing.assert_array_equal(many.affine, one.affine)
    left = "many.nii.gz many.preview.png many.run.toml one.nii one.run.toml scan.h5"
    assert sorted(file.name for file in tmp_path.iterdir()) == left.split()
