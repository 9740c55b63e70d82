"""Which paths a survey of the site leaves between two points: the direct one, and those with one reflection."""

import numpy as np

from channels.box_tree import box_tree, first_points
from channels.geometry import Array, unit
from channels.scenes.scene import Scene

_SKIN_M = 0.01


class Mirrors:
    """The image method, over every face of the survey."""

    def __init__(self, survey: Scene) -> None:
        self._corners = corners = survey.triangles
        self._tree = box_tree(corners)
        self._normal = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        self._inwards = np.cross(self._normal[:, None], np.roll(corners, -1, axis=1) - corners)
        self._offset_m = np.einsum("ti,ti->t", self._normal, corners[:, 0])

    def clear(self, from_m: Array, to_m: Array) -> Array:
        """Whether nothing stands between points [N, 3]. The surfaces that they lie on do not count."""
        skin_m = _SKIN_M * unit(to_m - from_m)
        return np.isnan(first_points(self._tree, from_m + skin_m, to_m - skin_m)[:, 0])

    def bounces(self, from_m: Array, to_m: Array) -> tuple[Array, Array]:
        """The normals [K, 3] and the points [K, 3] at which a path from one point to another can be reflected."""
        start_m, end_m = (self._normal @ point_m - self._offset_m for point_m in (from_m, to_m))
        face = np.flatnonzero(start_m * end_m > 0)
        image_m = from_m - 2 * start_m[face, None] * self._normal[face]
        point_m = image_m + (to_m - image_m) * (start_m[face] / (start_m + end_m)[face])[:, None]
        inside = (np.einsum("tci,tci->tc", point_m[:, None] - self._corners[face], self._inwards[face]) >= 0).all(
            axis=1
        )
        face, point_m = face[inside], point_m[inside]
        seen = self.clear(from_m[None], point_m) & self.clear(point_m, to_m[None])
        return self._normal[face[seen]], point_m[seen]
