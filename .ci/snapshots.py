"""`write FOLDER` takes snapshots of some scenes, and `compare FOLDER` requires this system's to equal them."""

import sys
from collections.abc import Iterator
from pathlib import Path

import esper
import numpy as np

from esper3d.assets import load
from esper3d.components.checks import Array
from esper3d.demos import city
from esper3d.systems import install
from esper3d.tools.studio import stage

SIZE = (320, 180)
MODEL = Path(__file__).resolve().parents[2] / "shared/data/khronos/Unicode❤♻Test/glTF/Unicode❤♻Test.gltf"
SCENES = {
    "model": lambda scene: stage(scene, load(MODEL), SIZE, None),
    "city": lambda scene: city.build(scene)(0),
}
# The city is made with sines and powers, whose last bit is the C library's. So a few values may round the other way.
ROUNDED = {"city-color.npy": 10}


def snapshots() -> Iterator[tuple[str, Array]]:
    for name, build in SCENES.items():
        esper.switch_world(name)
        scene = install()
        scene.size = SIZE
        build(scene)
        for channel in ("color", "entity"):
            yield f"{name}-{channel}.npy", scene.snapshot(size=SIZE, channel=channel)


def main(action: str, folder: str) -> None:
    for name, pixels in snapshots():
        assert np.ptp(pixels) > 0, f"{name} is blank"
        if action == "write":
            np.save(Path(folder, name), pixels)
        else:
            steps = np.abs(pixels.astype(np.int64) - np.load(Path(folder, name)))
            print(f"{name}: {np.count_nonzero(steps)} of {steps.size:,} values differ, by up to {steps.max()}")
            assert np.count_nonzero(steps) <= ROUNDED.get(name, 0)
            assert steps.max() <= 1


if __name__ == "__main__":
    main(*sys.argv[1:])
