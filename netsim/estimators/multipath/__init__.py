"""One fix in the plane from the angles and lengths of direct and once-reflected paths.

Points and directions are complex numbers, x + iy, and so is a gradient: ∂/∂x + i ∂/∂y. Paths come as
record arrays [fix, path] (see `model`), and every function works on many fixes at once.
"""
