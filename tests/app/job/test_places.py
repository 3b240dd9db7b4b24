import pytest

from livetpa.job.averaged.places import Dof, find, read_map
from livetpa.storage.readers.frfs.form import FilePlace


@pytest.mark.parametrize("axes", [[3], [1, 2, 3]], ids=["one axis", "triaxial"])
def test_a_map_with_nodes_alone_takes_the_sense_from_the_jobs_tables(tmp_path, axes):
    (tmp_path / "map.csv").write_text("name,node\nfoot,12\n")
    places = [FilePlace((), "12", axis, stated=True) for axis in axes]
    mapping = read_map(tmp_path / "map.csv", ["foot"])
    assert find(Dof("foot", "force", -3), places, mapping) == {places[-1]: -1}
    assert find(Dof("foot", "force", 3), places, mapping) == {places[-1]: 1}


def test_a_stated_sign_is_not_applied_twice(tmp_path):
    (tmp_path / "map.csv").write_text("name,node,sign\nfoot,12,-1\n")
    place = FilePlace((), "12", 3, stated=True)
    assert find(Dof("foot", "force", -3), [place], read_map(tmp_path / "map.csv", ["foot"])) == {place: -1}
