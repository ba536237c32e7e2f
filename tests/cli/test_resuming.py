import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import pyrecon as pr
from pyrecon.solvers.iteration import Run

METHODS = [
    "art",
    "sart",
    "sirt --nonnegative",
    "block-art --basis blobs",
    "cgls",
    "cgls --nonnegative",
]
METHODS += ["mlem", "osem", "gem", "nibem", "sieve-em", "smoothing-em", "vessels --threshold 0"]
METHODS += ["mbir", "map-em"]


@pytest.fixture
def scan(run):
    run("simulate shepp-logan -o scan.h5 --rows 9 --columns 14 --views 10 --pixel-size 20")


@pytest.fixture
def stop_in(monkeypatch):
    """Has Ctrl-C, or a crash, come as that iteration is about to finish."""

    def arm(iteration, error=KeyboardInterrupt):
        record = Run._record

        def stopping(self, *arguments):
            if len(self._residuals) + 1 == iteration:
                monkeypatch.setattr(Run, "_record", record)
                raise error
            record(self, *arguments)

        monkeypatch.setattr(Run, "_record", stopping)

    return arm


@pytest.mark.parametrize("method", METHODS)
def test_it_goes_on_to_the_same_bits(run, scan, stop_in, method):
    command = f"reconstruct scan.h5 --no-preview --method {method} --iterations"
    run(f"{command} 5 -o whole.npy")
    stop_in(4)
    flags = "--checkpoint-every 0" * method.startswith(("cgls", "mbir", "map-em"))
    assert "that is iteration 3" in run(f"{command} 5 -o a.npy {flags}", status=130)
    assert not Path("a.npy").exists()
    if not flags:  # the others have taken their last step by then
        run(f"{command} 3 -o three.npy")
        np.testing.assert_array_equal(np.load("a.interrupted.npy"), np.load("three.npy"))
    assert "going on from iteration 3" in run(f"{command} 5 -o a.npy")
    np.testing.assert_array_equal(np.load("a.npy"), np.load("whole.npy"))
    assert not list(Path().glob("a.[ic]*"))


def test_after_a_crash_and_with_other_settings(run, scan, stop_in):
    command = "reconstruct scan.h5 --no-preview --method sart -o a.npy --iterations"
    stop_in(3, OSError("the power is gone"))
    run(f"{command} 4 --checkpoint-every 0", status=2)
    assert "other settings. Give --restart" in run(f"{command} 4 --relaxation 0.2", status=2)
    assert "2 iterations already" in run(f"{command} 1", status=2)
    assert "from iteration 2" in run(f"{command} 4 --keep-checkpoint")
    assert "from iteration 4" in run(f"{command} 6 --keep-checkpoint")
    resumed = np.load("a.npy")
    Path("a.checkpoint.npz").write_bytes(Path("a.checkpoint.npz").read_bytes()[:300])
    assert "cannot be read as a checkpoint" in run(f"{command} 6", status=2)
    assert "going on" not in run(f"{command} 6 --restart")
    np.testing.assert_array_equal(np.load("a.npy"), resumed)


@pytest.mark.parametrize(
    "command",
    [
        "reconstruct views.npy --arc 360 -o views.npy",
        "reconstruct views.npy --arc 360 -o linked.npy",
        "reconstruct scan.h5 --method sart --start-image a.interrupted.npy -o a.npy",
        "convert views.npy -o ./sub/../views.npy",
        "convert scan.h5 -o scan.h5",
        "simulate views.npy --geometry settings.h5 -o settings.h5",
        "segment views.npy --seeds seeds.json -o views.npy",
        "compare a.csv b.csv -o a.csv",
        "evaluate views.npy --phantom a.csv -o a.csv",
    ],
)
def test_no_output_overwrites_an_input(run, scan, command):
    for name in ("views.npy", "a.interrupted.npy"):
        np.save(name, pr.io.read_scan("scan.h5").data)
    os.link("views.npy", "linked.npy")
    Path("sub").mkdir()
    for name, text in {
        "a.csv": "a",
        "b.csv": "b",
        "settings.h5": "views = 9",
        "seeds.json": "{}",
    }.items():
        Path(name).write_text(text)
    before = {file: file.read_bytes() for file in Path().glob("*.*")}
    assert "is an input" in run(command, status=2)
    assert {file: file.read_bytes() for file in Path().glob("*.*")} == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_command_with_its_work_kept(run, scan, number):
    command = "reconstruct scan.h5 -o a.npy --method sirt --checkpoint-every 0 --iterations 1000000"
    with subprocess.Popen(
        [sys.executable, "-m", "pyrecon", *command.split()],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # ignored in the background
    ) as process:
        while not Path("a.checkpoint.npz").exists() and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(number)
        assert process.communicate()[1].strip() == b"Interrupted."
    assert process.returncode == 130 and np.load("a.interrupted.npy").any()
