import os
import signal
import subprocess
import sys

import pytest

import pyrecon as pr
from pyrecon import _memory

# Each is one call into C++ that would run for many minutes.
ENDLESS = {
    "sheet": "pr.Projector(cone, grid).back(np.ones(cone.shape))",
    "general": "pr.Projector(cone.replace(detector_tilt=0.1), grid).forward(np.ones(grid.shape))",
    "phantom": "pr.phantoms.shepp_logan_3d().digitize(grid, samples=150)",
}


def python(code, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize("kernel", ENDLESS)
def test_ctrl_c_stops_a_kernel_and_the_library_goes_on(kernel):
    process = python(f"""
import signal, numpy as np, pyrecon as pr
grid = pr.Grid((200, 400, 400), (0.01, 0.005, 0.005))
cone = pr.ConeBeam(np.linspace(0, 6, 4000), rows=100, columns=100, pixel_size=0.04,
                   source_to_axis=5, source_to_detector=10)
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 1.5)
try:
    {ENDLESS[kernel]}
except KeyboardInterrupt:
    print("stopped", pr.phantoms.shepp_logan_2d().digitize(pr.Grid((9, 9), 0.001)).max().round(2))
""")
    try:
        assert process.communicate(timeout=60)[0].split() == ["stopped", "1.02"]
    finally:
        process.kill()


def test_the_environment_chooses_the_simd_level():
    code = "import pyrecon; print(pyrecon.build_info()['simd'])"
    assert python(code, PYRECON_SIMD="baseline").communicate()[0].strip() == "baseline"
    assert "this processor offers baseline" in python(code, PYRECON_SIMD="mmx").communicate()[0]


def test_importing_loads_no_heavy_library():
    loaded = python("import sys, pyrecon; print(*sys.modules)").communicate()[0].split()
    assert "pyrecon" in loaded
    assert not {"scipy", "matplotlib", "h5py", "nibabel", "tifffile", "click"} & set(loaded)


def test_the_number_of_threads():
    pr.set_threads(3)
    assert pr.build_info()["threads"] == 3
    with pytest.raises(ValueError, match="at least 1"):
        pr.set_threads(0)


@pytest.mark.parametrize(
    ("groups", "files", "left"),
    [
        ("0::/", {"memory.max": 900, "memory.current": 800}, 100),
        ("0::/", {"memory.max": 900, "memory.current": 950}, 0),
        ("0::/", {"memory.max": "max", "memory.current": 800}, 1024e3),
        (
            "0::/hidden",
            {
                "memory.max": 900,
                "memory.current": 800,
                "memory.stat": "file 700\nshmem 200\ninactive_file 300\nactive_file 200",
            },
            600,
        ),
        (
            "0::/job/step",
            {"job/step/memory.max": 900, "job/memory.max": 2000, "job/memory.current": 1700},
            300,
        ),
        (
            "5:cpu:/other\n4:hugetlb,memory:/job\n0::/",
            {
                "memory/job/memory.limit_in_bytes": 1 << 62,
                "memory/job/memory.usage_in_bytes": 800,
                "memory/job/memory.stat": "inactive_file 1\ntotal_inactive_file 50\n"
                "hierarchical_memory_limit 900",
            },
            150,
        ),
    ],
)
def test_a_container_has_its_limit_less_what_it_cannot_drop(monkeypatch, groups, files, left):
    system = {"/proc/meminfo": "MemAvailable: 1000 kB", "/proc/self/cgroup": groups}
    system |= {f"/sys/fs/cgroup/{name}": f"{text}\n" for name, text in files.items()}
    monkeypatch.delenv("PYRECON_MEMORY", raising=False)
    monkeypatch.setattr(_memory, "_text", lambda path: system.get(os.path.normpath(path), ""))
    assert _memory.available() == left
