"""A slice viewer in which seeds are clicked."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pyrecon.plotting.overlay import colour_of, show_slice, window_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Points = dict[str, list[list[int]]]

_HELP = (
    "click: add a seed     right click: remove the nearest     middle click: go there     "
    "wheel or ↑ ↓: slices     ← →: object\nEvery change is saved. Close the window to go on."
)


class SeedPicker:
    """Draws into ``figure``, and calls ``save`` after every change."""

    def __init__(
        self,
        figure: "Figure",
        image: NDArray[Any],
        spacing: Sequence[float],
        seeds: Mapping[str, Any],
        save: Callable[[Points], object],
    ) -> None:
        from matplotlib.widgets import TextBox

        self.figure, self.image, self._save = figure, image, save
        self.seeds: Points = {name: np.asarray(own).tolist() for name, own in seeds.items()}
        self.current = next(iter(self.seeds), "object 1")
        self.position = [length // 2 for length in image.shape]
        self._cuts = [0, 1, 2] if image.ndim == 3 else [None]
        margins = {"left": 0.05, "right": 0.98, "bottom": 0.2, "top": 0.86}
        self.panels = list(
            figure.subplots(1, len(self._cuts), squeeze=False, gridspec_kw=margins)[0]
        )
        window = window_of(image)
        self._pictures = [
            show_slice(panel, self._slice(cut), self._axes(cut), spacing, window)
            for panel, cut in zip(self.panels, self._cuts, strict=True)
        ]
        self._dots = [panel.scatter([], [], s=45, edgecolors="white") for panel in self.panels]
        self._status = figure.text(0.5, 0.94, "", ha="center", size="large", parse_math=False)
        figure.text(0.98, 0.03, _HELP, ha="right", size="small")
        self.box = TextBox(figure.add_axes((0.1, 0.03, 0.16, 0.06)), "object ", self.current)
        self.box.text_disp.set_parse_math(False)
        self.box.on_submit(self._choose)
        figure.canvas.mpl_connect("button_press_event", self._click)
        figure.canvas.mpl_connect("scroll_event", lambda event: self._page(event, event.step))
        figure.canvas.mpl_connect("key_press_event", self._key)
        self._draw()

    def _axes(self, cut: int | None) -> list[int]:
        return [axis for axis in range(self.image.ndim) if axis != cut]

    def _slice(self, cut: int | None) -> NDArray[Any]:
        return self.image if cut is None else self.image.take(self.position[cut], cut)

    def _shown(self, cut: int | None) -> list[tuple[str, list[int]]]:
        return [
            (name, point)
            for name, points in self.seeds.items()
            for point in points
            if cut is None or point[cut] == self.position[cut]
        ]

    def _choose(self, name: str) -> None:
        self.current = name.strip() or self.current
        self._draw()

    def _click(self, event: Any) -> None:
        if event.inaxes not in self.panels or self.figure.canvas.widgetlock.locked():  # zooming
            return
        self.current = self.box.text.strip() or self.current
        cut, point = self._cuts[self.panels.index(event.inaxes)], list(self.position)
        for axis, place in zip(self._axes(cut), (event.ydata, event.xdata), strict=True):
            point[axis] = int(np.clip(round(place), 0, self.image.shape[axis] - 1))
        if event.button == 3 and (shown := self._shown(cut)):
            name, nearest = min(shown, key=lambda seed: np.sum(np.subtract(seed[1], point) ** 2))
            self.seeds[name].remove(nearest)
        elif event.button != 3:
            self.position = list(point)
        if event.button == 1 and point not in self.seeds.setdefault(self.current, []):
            self.seeds[self.current].append(point)
        if event.button != 2:
            self._save(self.seeds)
        self._draw()

    def _page(self, event: Any, step: float) -> None:
        cut = self._cuts[self.panels.index(event.inaxes) if event.inaxes in self.panels else 0]
        if cut is not None:
            wanted = self.position[cut] + int(np.sign(step))
            self.position[cut] = min(max(wanted, 0), self.image.shape[cut] - 1)
            self._draw()

    def _key(self, event: Any) -> None:
        names = list(self.seeds)
        if self.box.capturekeystrokes:
            return
        if event.key in ("up", "down"):
            self._page(event, 1 if event.key == "up" else -1)
        elif event.key in ("left", "right") and names:
            at = names.index(self.current) if self.current in names else -1
            self.box.set_val(names[(at + (1 if event.key == "right" else -1)) % len(names)])

    def _draw(self) -> None:
        names = list(dict.fromkeys([*self.seeds, self.current]))
        for panel, cut, picture, dots in zip(
            self.panels, self._cuts, self._pictures, self._dots, strict=True
        ):
            picture.set_data(self._slice(cut))
            shown, (up, along) = self._shown(cut), self._axes(cut)
            dots.set_offsets(np.reshape([(p[along], p[up]) for _, p in shown], (-1, 2)))
            dots.set_facecolor([colour_of(names.index(name)) for name, _ in shown])
            panel.set_title("" if cut is None else f"{'zyx'[cut]} = {self.position[cut]}")
        counts = (f"{'▶ ' * (n == self.current)}{n}: {len(self.seeds.get(n, []))}" for n in names)
        self._status.set_text("     ".join(counts))
        self.figure.canvas.draw_idle()
