"""ns-2 movement files, as setdest, BonnMotion and SUMO's traceExporter write them."""

import io
import math
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from scenarios.errors import InputError
from scenarios.readers.text import decode
from scenarios.readers.tracks.samples import Recording, Samples

MAX_NS2_BYTES = 200_000_000

_NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)"
_COMMAND = re.compile(
    rf"""(?:\$ns_?\s+at\s+{_NUMBER}\s+["{{]\s*)?\\?\$node_?\((\w+)\)\s+"""
    rf"""(?:set\s+([xyz])_\s+{_NUMBER}|setdest\s+{_NUMBER}\s+{_NUMBER}\s+{_NUMBER})\s*["}}]?\s*;?\s*(?:#.*)?""",
    re.IGNORECASE,
)
_JUMP_S = 1e-3

Point = tuple[float, float, float]
Command = tuple[float, str, tuple[float, ...]]
"""A time, then `x`, `y`, `z` or `setdest`, and its numbers."""


def is_ns2(start: str) -> bool:
    """Whether a file that begins like this is one."""
    return bool(re.search(r"\$node_?\(\w+\)\s+set", start))


def read_ns2(path: Path) -> Recording:
    """The corners of each node's path. Nodes are named by their number, and exist for the whole run."""
    initial: dict[str, dict[str, float]] = defaultdict(dict)
    commands: dict[str, list[Command]] = defaultdict(list)
    for number, line in enumerate(map(str.strip, io.StringIO(decode(path, MAX_NS2_BYTES)[0])), 1):
        if line.startswith("#") or not re.search(r"\$n(ode|s_? )", line) or "$god_" in line:
            continue
        if re.search(r"\) +(start|stop|reset|random-motion \d)\W*(#.*)?$", line):
            continue
        found = _COMMAND.fullmatch(line) if len(line) < 1000 else None
        numbers = tuple(float(text) for text in found.groups()[3:] if text) if found else ()
        time_s = float(found[1] or 0) if found else 0
        if not found or not all(abs(n) < 1e9 for n in (*numbers, time_s)) or min((time_s, *numbers[2:])) < 0:
            raise InputError(
                f"{path}, line {number}: {line[:80]!r} should be like '$node_(0) set X_ 1.5' or "
                """'$ns_ at 2.0 "$node_(0) setdest X Y SPEED"', with no negative time or speed."""
            )
        node, verb = found[2], (found[3] or "setdest").lower()
        start = initial[node]
        if verb != "setdest" and time_s == 0:
            start[verb] = numbers[0]
        else:
            commands[node].append((time_s, verb, numbers))
    vehicles = {}
    for node, start in initial.items():
        if not {"x", "y"} <= set(start):
            raise InputError(f"{path}: node {node} has no starting place. Add '$node_({node}) set X_ ...' and Y_.")
        corners = _corners((start["x"], start["y"], start.get("z", 0.0)), commands[node])
        vehicles[node] = Samples(corners[:, 0], corners[:, 1:3], corners[:, 3] if corners[:, 3].any() else None)
    return Recording(vehicles, geographic=False, first_s=0.0, permanent=True)


def _corners(start: Point, commands: list[Command]) -> np.ndarray:
    """Rows of time, x, y, z. A new command cuts short the move that is under way."""
    corners = [(0.0, *start)]
    for time_s, verb, numbers in sorted(commands, key=lambda command: command[0]):
        at_s = time_s if verb == "setdest" else max(time_s - _JUMP_S, 0)
        if verb != "setdest" and corners[-1][0] == time_s:
            at_s = time_s  # the next coordinate of the same jump
        now = (at_s, *corners[-1][1:])
        while corners[-1][0] > at_s:
            after, before = corners.pop(), corners[-1]
            share = (at_s - before[0]) / (after[0] - before[0])
            x, y, z = (a + share * (b - a) for a, b in zip(before[1:], after[1:], strict=True))
            now = (at_s, x, y, z)
        if corners[-1][0] < at_s:
            corners.append(now)
        _, x, y, z = now
        if verb != "setdest":
            place = {"x": x, "y": y, "z": z, verb: numbers[0]}
            if corners[-1][0] == time_s:
                corners.pop()
            corners.append((time_s, place["x"], place["y"], place["z"]))
        elif numbers[2] > 1e-9:
            arrival_s = time_s + math.dist((x, y), numbers[:2]) / numbers[2]
            if arrival_s > time_s:
                corners.append((arrival_s, numbers[0], numbers[1], z))
    return np.array(corners)
