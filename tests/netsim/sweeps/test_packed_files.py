import shutil

import numpy as np

from netsim.sweeps.packed_files import PackedFiles
from scenarios.load import load_scenario
from scenarios.readers.mitsuba import read_shapes


def write_scene(folder, height=5):
    for name in ("scene", "parts", "meshes"):
        (folder / name).mkdir(parents=True)
    (folder / "meshes/wall.obj").write_text(f"v 0 0 0\nv 1 0 0\nv 0 0 {height}\nf 1 2 3\n")
    (folder / "parts/wall.obj").write_text("v 0 0 0\nv 2 0 0\nv 0 2 0\nf 1 2 3\n")
    shape = '<shape type="obj"><string name="filename" value="{}"/></shape>'
    (folder / "parts/more.xml").write_text(f"<scene>{shape.format('../$where/wall.obj')}</scene>")
    (folder / "scene/yard.xml").write_text(
        '<scene><default name="where" value="meshes"/><include filename="../parts/more.xml"/>'
        f"{shape.format(folder / 'parts/wall.obj')}</scene>"
    )
    return {"channel": {"scene": str(folder / "scene/yard.xml")}}


def test_a_scene_arrives_whole_where_its_files_do_not_exist(tmp_path):
    packed_files = PackedFiles()
    packed = packed_files.pack(write_scene(tmp_path / "home"))
    shutil.rmtree(tmp_path / "home")
    arrived = packed_files.unpack(packed, tmp_path)["channel"]["scene"]
    assert [np.max(shape.vertices) for shape in read_shapes(tmp_path / arrived)] == [5, 2]
    assert packed_files.with_original_paths(f"{arrived}: bad", tmp_path) == f"{tmp_path / 'home/scene/yard.xml'}: bad"


def test_a_packed_scenario_depends_on_a_meshs_contents_and_not_on_its_place(tmp_path):
    here, there, taller = (PackedFiles().pack(write_scene(tmp_path / n, h)) for n, h in (("a", 5), ("b", 5), ("c", 6)))
    assert here == there != taller


def test_a_scene_file_without_a_suffix_is_found_beside_its_scenario_and_packed(tmp_path):
    (tmp_path / "plans").mkdir()
    (tmp_path / "site.toml").write_text('extends = "port"\n[channel]\nscene = "plans/yard"\n')

    def packed(text):
        (tmp_path / "plans/yard").write_text(text)
        return PackedFiles().pack(load_scenario(tmp_path / "site.toml").model_dump(mode="json"))

    assert packed('{"name": "before"}') != packed('{"name": "after"}')


def test_built_in_scenes_and_plugins_options_are_not_files():
    document = {"channel": {"scene": "port"}, "beams": {"options": {"file": "anything"}}}
    assert PackedFiles().pack(document) == document
