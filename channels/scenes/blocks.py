"""City blocks for the scenario `streets`."""

from channels.scenes.boxes import box, box_scene, ground
from channels.scenes.scene import Scene

_PITCH_M, _HALF_STREET_M = 40, 8


def streets() -> Scene:
    """Four by four concrete blocks, between streets 16 m wide along x and y = 0, 40 and 80 m."""
    spans = [(_PITCH_M * i + _HALF_STREET_M, _PITCH_M * (i + 1) - _HALF_STREET_M) for i in range(-1, 3)]
    blocks = [
        box(x_m, y_m, 12 + 4 * ((column + 2 * row) % 3), "concrete")
        for row, y_m in enumerate(spans)
        for column, x_m in enumerate(spans)
    ]
    return box_scene("streets", blocks, ground())
