"""Real OBJ files, from the sample data beside the repository."""

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_array_equal

from esper3d.assets import load
from tests.external import shared_path
from tests.obj_files import by_corner


def in_order(triangles):
    rows = np.concatenate(triangles).astype(np.float32).reshape(-1, 15)
    return rows[np.lexsort(rows.T)]


@pytest.mark.filterwarnings("ignore:.*the model goes without")
def test_every_sample_has_the_corners_and_uvs_that_trimesh_reads():
    paths = sorted(shared_path("data").rglob("*.obj"))
    assert paths
    for path in paths:
        ours = [np.dstack([by_corner(mesh), by_corner(mesh, "uvs")]) for mesh in load(path).meshes]
        theirs = [
            np.dstack([mesh.triangles, (mesh.visual.uv * (1, -1) + (0, 1))[mesh.faces]])
            for mesh in trimesh.load(path, force="scene", process=False).geometry.values()
        ]
        assert_array_equal(in_order(ours), in_order(theirs), str(path))


def test_a_level_with_none_of_its_textures_warns_once():
    with pytest.warns(UserWarning, match="which is missing") as caught:
        model = load(shared_path("data/levels/pandora/pandora.obj"))
    assert (len(caught), len(model.materials), model._counts().triangles) == (1, 206, 60_810)
