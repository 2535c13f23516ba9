"""Fusion of pose estimates as concentrated Gaussians on Lie groups, for ROS 2."""

from importlib.util import find_spec as _find_spec

__version__ = "0.3.0"

# An editable install keeps the generated `msg` subpackage in its environment, not beside this file,
# so that one checkout can serve several ROS distributions.
if _generated := _find_spec("_liefusion_ros_generated"):
    __path__.extend(_generated.submodule_search_locations or ())
