"""The multipath paper's two streets, as concrete buildings 25 m high."""

from channels.scenes.boxes import box, box_scene, ground
from channels.scenes.scene import Scene

_HEIGHT_M = 25.0


def canyon() -> Scene:
    """A street along y, between walls at x = 0 and x = 20 m."""
    sides = [box(x_m, (-20, 70), _HEIGHT_M, "concrete") for x_m in ((-15, 0), (20, 35))]
    return box_scene("canyon", sides, ground())


def corner() -> Scene:
    """The inside of a corner, with walls along x = 0 and y = 0."""
    wings = [box((-15, 0), (-15, 70), _HEIGHT_M, "concrete"), box((0, 50), (-15, 0), _HEIGHT_M, "concrete")]
    return box_scene("corner", wings, ground())
