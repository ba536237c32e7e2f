import subprocess
import sys

import numpy as np
import pytest
import torch

import pyrecon as pr

A = pr.Projector(pr.ParallelBeam(np.arange(4.0), columns=7), pr.Grid((4, 5)))
CONE = pr.ConeBeam(
    [0, 1], rows=4, columns=5, pixel_size=1, source_to_axis=20, source_to_detector=30
)


@pytest.mark.parametrize(
    "B",
    [
        A,
        pr.Projector(CONE, pr.Grid((2, 3, 4))),
        pr.operators.from_functions(np.cumsum, lambda y: np.cumsum(y[::-1])[::-1], 5, 5),
    ],
)
def test_gradcheck(B):
    torch.manual_seed(0)
    for function, shape in (
        (pr.torch.project, B.domain_shape),
        (pr.torch.back_project, B.range_shape),
    ):
        x = torch.rand(2, *shape, dtype=torch.float64, requires_grad=True)
        assert torch.autograd.gradcheck(lambda v, f=function: f(B, v), x)
        assert torch.autograd.gradgradcheck(lambda v, f=function: f(B, v), x)
        torch.testing.assert_close(function(B, x).float(), function(B, x.float()))


def test_leading_axes_are_a_batch_and_the_gradient_is_the_transpose():
    x, y = torch.rand(3, 2, 5, 4).transpose(2, 3).requires_grad_(), torch.rand(3, 2, 4, 7)
    found = pr.torch.project(A, x)
    (found * y).sum().backward()
    for index in np.ndindex(3, 2):
        np.testing.assert_array_equal(found[index].detach(), A.forward(x[index].detach().numpy()))
        np.testing.assert_array_equal(x.grad[index], A.back(y[index].numpy()))
    assert pr.torch.project(A, x[:0]).shape == (0, 2, 4, 7)


def test_the_kernels_work_in_the_tensors_own_memory(monkeypatch):
    seen, forward = [], pr.Projector.forward

    def watched(self, x, out):
        seen.extend([x.ctypes.data, out.ctypes.data])
        return forward(self, x, out)

    monkeypatch.setattr(pr.Projector, "forward", watched)
    y = pr.torch.project(A, x := torch.rand(4, 5, requires_grad=True))
    assert seen == [x.data_ptr(), y.data_ptr()]


def test_refusals():
    with pytest.raises(ValueError, match=r"must end in \(4, 5\)"):
        pr.torch.project(A, torch.rand(5, 4))
    for x in (np.ones((4, 5)), torch.ones(4, 5, dtype=torch.int32)):
        with pytest.raises(TypeError, match="tensor of floating-point"):
            pr.torch.project(A, x)


def test_pyrecon_does_not_import_torch():
    code = "import sys, pyrecon; pyrecon.torch.project; assert 'torch' not in sys.modules"
    assert "torch" not in pr.__all__
    subprocess.run([sys.executable, "-c", code], check=True)
