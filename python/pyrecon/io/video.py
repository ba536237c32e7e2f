"""Videos, written a frame at a time."""

import re
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyrecon import _checks
from pyrecon._runtime import extra
from pyrecon.io.files import PathLike, replacing, suffix_of, writable, writing

Pixels = NDArray[np.uint8]
SUFFIXES = (".mp4", ".gif")
_FRAME = re.compile(r"frame-\d+\.png")


def _ffmpeg() -> str:
    return str(extra("imageio_ffmpeg", "endoscopy", "MP4, unlike GIF,").get_ffmpeg_exe())


def checked_target(path: PathLike) -> Path:
    """Checks what can be checked before any frame is made."""
    target = Path(path).expanduser()
    if target.is_dir():
        if other := [file.name for file in target.iterdir() if not _FRAME.fullmatch(file.name)]:
            raise ValueError(f"{target} holds {other[0]}; frames need a folder of their own")
        return target.resolve()
    if not suffix_of(target):
        if target.exists():
            raise NotADirectoryError(f"{target} is a file; frames need a folder of their own")
        return writable(target, ("",))
    if suffix_of(target) not in SUFFIXES:
        raise ValueError(f"cannot write {target}: name an .mp4, a .gif, or a folder for PNG frames")
    if suffix_of(target) == ".mp4":
        _ffmpeg()
    return writable(target, SUFFIXES)


def _checked(frames: Iterable[ArrayLike]) -> Iterator[Pixels]:
    shape = None
    for number, frame in enumerate(frames):
        pixels = np.ascontiguousarray(frame)
        shape = shape or (*pixels.shape[:2], 3)
        if pixels.dtype != np.uint8 or pixels.shape != shape or not pixels.size:
            raise ValueError(
                f"frames must be uint8 arrays (rows, columns, 3) of one size, but frame {number} "
                f"is {pixels.dtype} {pixels.shape}"
            )
        yield pixels
    if shape is None:
        raise ValueError("there are no frames to write")


def write_video(path: PathLike, frames: Iterable[ArrayLike], fps: float = 25) -> None:
    """Writes RGB frames, whole or not at all, as .mp4, .gif, or PNG files in a folder."""
    target, pictures = checked_target(path), _checked(frames)
    if not 0.1 <= _checks.number("fps", fps) <= 240:
        raise ValueError(f"fps must be from 0.1 to 240, got {fps}")
    if target.is_dir() or not suffix_of(target):
        return _write_folder(target, pictures)
    with replacing(target) as partial:
        (_write_mp4 if suffix_of(target) == ".mp4" else _write_gif)(partial, pictures, fps)
    return None


def _write_mp4(path: Path, frames: Iterator[Pixels], fps: float) -> None:
    first = next(frames)
    rows, columns, _ = first.shape
    source = f"-f rawvideo -pix_fmt rgb24 -s {columns}x{rows} -r {fps} -i -"
    coding = (
        "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2 -c:v libx264 -preset veryfast -crf 20 -pix_fmt yuv420p"
    )
    words = f"-y -loglevel error {source} {coding} -movflags +faststart".split()
    with tempfile.TemporaryFile() as log:
        coder = subprocess.Popen(
            [_ffmpeg(), *words, f"file:{path}"], stdin=subprocess.PIPE, stderr=log
        )
        assert coder.stdin is not None
        try:
            with suppress(BrokenPipeError), coder.stdin:
                for frame in chain([first], frames):
                    coder.stdin.write(frame.data)
            coder.wait()
        finally:
            coder.kill()
            coder.wait()
        if coder.returncode:
            log.seek(0)
            raise OSError(
                f"ffmpeg could not write the video: {log.read().decode(errors='replace').strip()}"
            )


def _write_gif(path: Path, frames: Iterator[Pixels], fps: float) -> None:
    from PIL import GifImagePlugin, Image

    delay = 10 * max(2, round(100 / fps))  # in ms; players slow down anything shorter
    with path.open("wb") as file:
        for number, frame in enumerate(frames):
            picture = Image.fromarray(frame).quantize(256, Image.Quantize.MEDIANCUT)
            if number == 0:
                file.writelines(GifImagePlugin.getheader(picture.copy(), info={"loop": 0})[0])
            file.writelines(
                GifImagePlugin.getdata(picture, duration=delay, include_color_table=True)
            )
        file.write(b";")


def _write_folder(folder: Path, frames: Iterator[Pixels]) -> None:
    from PIL import Image

    with writing(folder) as partial:
        partial.mkdir()
        for number, frame in enumerate(frames):
            Image.fromarray(frame).save(partial / f"frame-{number:05d}.png", compress_level=2)
        folder.mkdir(exist_ok=True)
        stale = {file.name for file in folder.iterdir() if _FRAME.fullmatch(file.name)}
        for file in list(partial.iterdir()):
            stale.discard(file.replace(folder / file.name).name)
        for name in stale:
            (folder / name).unlink()
