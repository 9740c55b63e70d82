"""The files that scenarios name, packed to travel to workers that share no disk.

A packed file's name is the digest of its contents and then its own name. So a packed scenario says nothing
of where it came from, and changes whenever one of its files does.
"""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from string import Template
from typing import Any
from xml.etree.ElementTree import tostring

from scenarios.errors import InputError
from scenarios.readers.markup import opening, read_tree
from scenarios.schema.files import names_a_file


@dataclass(frozen=True)
class PackedFiles:
    """Files as they were when the sweep began."""

    contents: dict[str, dict[str, bytes]] = field(default_factory=dict)
    """Each packed name, and the files of its folder: itself, and for a scene its meshes."""
    names: dict[str, str] = field(default_factory=dict)
    """The packed name of each original path."""

    def pack(self, document: dict[str, Any]) -> dict[str, Any]:
        """Take in a scenario's files, and return it with their packed names."""
        return _map_paths(document, self._pack, self._pack_option)

    def unpack(self, document: dict[str, Any], folder: Path) -> dict[str, Any]:
        """Write a packed scenario's files under `folder`, and return it with their paths."""

        def write(key: str, name: str) -> str:
            (folder / name).parent.mkdir(exist_ok=True)
            for file, content in self.contents[name].items():
                (folder / name).with_name(file).write_bytes(content)
            return str(folder / name)

        def restore(text: str) -> str:
            """A plugin gets the text that it was given, wherever that still names the same file."""
            if text not in self.contents:
                return text
            original = next(original for original, name in self.names.items() if name == text)
            same = os.path.isfile(original) and _read(Path(original)) == self.contents[text][Path(text).name]
            return original if same else write("options", text)

        return _map_paths(document, write, restore)

    def with_original_paths(self, message: str, folder: Path) -> str:
        """A message about files unpacked under `folder`, in terms of the user's own."""
        for original, name in self.names.items():
            message = message.replace(str(folder / name), original)
        return message

    def _pack_option(self, text: str) -> str:
        """An option names a file if it looks like a path, and there is a file at it."""
        looks_like_path = bool(os.path.splitext(text)[1] or os.path.dirname(text))
        return self._pack("options", text) if looks_like_path and os.path.isfile(text) else text

    def _pack(self, key: str, original: str) -> str:
        if original not in self.names:
            path = Path(original)
            files: dict[str, bytes] = {}
            is_scene = key == "scene" and opening(path).startswith("<")
            content = _flatten_scene(path, files, {}, ()) if is_scene else _read(path)
            name = self.names[original] = f"{_digest(content)}/{path.name}"
            self.contents[name] = files | {path.name: content}
        return self.names[original]


def _map_paths(value: Any, change: Callable[[str, str], str], option: Callable[[str], str], key: str = "") -> Any:
    """A copy of a scenario's tables, with `change(key, path)` for each file's path, and `option(text)` in options."""
    if key == "options":
        return _map_text(value, option)
    if isinstance(value, list):
        return [_map_paths(item, change, option) for item in value]
    if isinstance(value, dict):
        return {name: _map_paths(item, change, option, name) for name, item in value.items()}
    if isinstance(value, str) and names_a_file(key, value):
        return change(key, value)
    return value


def _map_text(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, list):
        return [_map_text(item, change) for item in value]
    if isinstance(value, dict):
        return {name: _map_text(item, change) for name, item in value.items()}
    return change(value) if isinstance(value, str) else value


def _flatten_scene(path: Path, files: dict[str, bytes], defaults: dict[str, str], including: tuple[Path, ...]) -> bytes:
    """Mitsuba XML that finds its meshes and included files beside it. They are added to `files`."""
    if path.resolve() in including:
        raise InputError(f"{path}: it includes itself.")
    root = read_tree(path)
    for default in root.findall("default"):
        defaults.setdefault(default.get("name", ""), default.get("value", ""))
    meshes = [(element, "value") for element in root.iterfind(".//shape/*[@name='filename']")]
    for element, attribute in [*meshes, *((element, "filename") for element in root.findall("include"))]:
        written = Template(element.get(attribute, "")).safe_substitute(defaults)
        source = path.parent / written.strip().replace("\\", "/")
        if element.tag == "include":
            content = _flatten_scene(source, files, defaults, (*including, path.resolve()))
        else:
            content = _read(source)
        name = f"{_digest(content)}-{source.name}"
        files[name] = content
        element.set(attribute, name)
    return tostring(root, encoding="utf-8")


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
