import subprocess

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

import pyrecon as pr

FRAMES = np.zeros((5, 33, 46, 3), np.uint8)
for number, frame in enumerate(FRAMES):
    frame[...] = (40 * number, 200 - 30 * number, 90)
    frame[:16, :20] = 230


def read(path):
    if path.is_dir():
        return np.array([np.array(Image.open(file)) for file in sorted(path.iterdir())])
    command = [
        imageio_ffmpeg.get_ffmpeg_exe(),
        "-i",
        path,
        *["-f", "rawvideo", "-pix_fmt", "rgb24", "-"],
    ]
    done = subprocess.run(command, capture_output=True, check=True)
    assert b" 10 fps" in done.stderr
    return np.frombuffer(done.stdout, np.uint8).reshape(5, -1, 46, 3)


@pytest.mark.parametrize("name", ["-a b:c.mp4", "a.gif", "frames"])
def test_a_video_is_whole_or_the_old_one_stays(tmp_path, name):
    pr.io.write_video(tmp_path / name, [FRAMES[0]] * 9, fps=10)
    pr.io.write_video(tmp_path / name, iter(FRAMES), fps=10)

    def interrupted():
        yield from FRAMES[::-1][:3]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pr.io.write_video(tmp_path / name, interrupted())
    with pytest.raises(ValueError, match="frame 1"):
        pr.io.write_video(tmp_path / name, [FRAMES[0], FRAMES[0, 1:]])
    assert [file.name for file in tmp_path.iterdir()] == [name]
    assert np.abs(read(tmp_path / name)[:, :33].astype(int) - FRAMES).mean() < 3


def test_frames_do_not_go_among_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="folder of their own"):
        pr.io.write_video(tmp_path, FRAMES)
