"""Virtual endoscopy: paths through hollow objects, and pictures along them."""

from pyrecon.endoscopy.path import Camera, Path
from pyrecon.endoscopy.planning import plan_path
from pyrecon.endoscopy.surface import Surface
from pyrecon.endoscopy.views import frames, outside_view

__all__ = ["Camera", "Path", "Surface", "frames", "outside_view", "plan_path"]
