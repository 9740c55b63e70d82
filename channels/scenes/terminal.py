"""A cargo terminal for the scenarios `truck` and `platoon`."""

from channels.scenes.boxes import box, box_scene, ground
from channels.scenes.scene import Scene


def terminal() -> Scene:
    """A lane along x = 0, between blocks of containers 10 m high and two buildings of 52 m, all of metal."""
    containers = [
        box(x_m, (south_m, south_m + 24.4), 10, "metal")
        for x_m in ((-52, -40), (-32, -20), (20, 32), (40, 52))
        for south_m in (-4, 24, 52, 80)
    ]
    buildings = [box((-110, -70), (-20, 60), 52, "metal"), box((70, 110), (30, 110), 52, "metal")]
    return box_scene("terminal", [*containers, *buildings], ground())
