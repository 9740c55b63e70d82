"""Scenes: triangle meshes with radio materials, built in or from users' files."""
