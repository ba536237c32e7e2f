"""Trains a small unrolled network through the projector, to reconstruct from 16 noisy views."""

import numpy as np
import torch

import pyrecon as pr

grid = pr.Grid((48, 48))
geometry = pr.ParallelBeam(np.arange(16) * np.pi / 16, columns=68)
A = pr.Projector(geometry, grid)
random = np.random.default_rng(0)
torch.manual_seed(0)


def scans(count: int) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """Random discs, their noisy projections, and FBP's images of those."""
    y, x = np.meshgrid(*grid.coordinates(), indexing="ij")
    at_y, at_x, radius, value = random.uniform(
        (-12, -12, 2, 0.1), (12, 12, 11, 0.5), (count, 6, 1, 1, 4)
    ).transpose(4, 0, 1, 2, 3)
    discs = value * np.clip(radius - np.hypot(y - at_y, x - at_x), 0, 1)
    truth = torch.tensor(discs.sum(axis=1, keepdims=True), dtype=torch.float32)
    data = pr.torch.project(A, truth)
    data += 0.5 * torch.randn_like(data)
    first = np.array([[pr.fbp(geometry, one[0].numpy(), grid, "hann").image] for one in data])
    return truth, data, torch.from_numpy(first)


class Unrolled(torch.nn.Module):
    """Each step sees the image and the gradient of its misfit, and proposes a change."""

    def __init__(self) -> None:
        super().__init__()
        self.rate = 1 / A.norm() ** 2
        self.steps = torch.nn.ModuleList(
            torch.nn.Sequential(
                torch.nn.Conv2d(2, 12, 3, padding=1),
                torch.nn.PReLU(),
                torch.nn.Conv2d(12, 1, 3, padding=1),
            )
            for _ in range(4)
        )

    def forward(self, x: torch.Tensor, data: torch.Tensor) -> torch.Tensor:
        for step in self.steps:
            descent = self.rate * pr.torch.back_project(A, data - pr.torch.project(A, x))
            x = torch.relu(x + descent + 0.3 * step(torch.cat([x, 10 * descent], dim=1)))
        return x


network = Unrolled()
optimizer = torch.optim.Adam(network.parameters(), 0.01)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 500)
for _ in range(500):
    truth, data, first = scans(4)
    optimizer.zero_grad()
    torch.mean((network(first, data) - truth) ** 2).backward()
    optimizer.step()
    schedule.step()

truth, data, first = scans(32)
with torch.no_grad():
    images = {"FBP": first, "learned": network(first, data)}
errors = {name: float((image - truth).norm() / truth.norm()) for name, image in images.items()}
print(errors)
