"""Colouring by level: each `LOD` and `Proxy` has a twin whose levels name materials, and the two change places."""

import functools

import esper

from esper3d.components import LOD, Fog, Hidden, Material, Mesh, Parent, Proxy, Text
from esper3d.systems import Scene

COLORS = {
    "level 0": "#e8382e",
    "level 1": "#f5862a",
    "level 2": "#f2d52e",
    "level 3": "#f5f5f0",
    "level 4+": "#2fd0c0",
    "impostor": "#3a6cf0",
    "proxy": "#d845dc",
}


class Levels:
    """The switch, for every `LOD` and `Proxy` that exists when it is made."""

    def __init__(self, scene: Scene, camera: int) -> None:
        self._materials = [Material(color, roughness=1) for color in COLORS.values()]
        twin, plain = functools.cache(self._twin), functools.cache(_plain)
        self._spares: list[tuple[int, LOD | Proxy]] = [(entity, twin(lod)) for entity, lod in esper.get_component(LOD)]
        self._spares += [
            (entity, Proxy(plain(proxy.mesh), proxy.error, self._materials[-1]))
            for entity, proxy in esper.get_component(Proxy)
        ]
        self._scene, self._camera, self._fog = scene, camera, esper.component_for_entity(camera, Fog)
        self._legend, self._shown = esper.create_entity(Hidden()), False
        self._counts = Text("", (16, 12), "top right", size=19)
        esper.create_entity(self._counts, Parent(self._legend))
        for index, (label, color) in enumerate(COLORS.items()):
            text = Text(label, (16 + 108 * index, 12), size=22, color=color, outline="black")
            esper.create_entity(text, Parent(self._legend))

    def _twin(self, lod: LOD) -> LOD:
        *by_level, impostor, _ = self._materials
        levels = [
            (_plain(mesh), error, by_level[min(index, len(by_level) - 1)])
            for index, (mesh, error) in enumerate(lod.levels)
        ]
        return LOD(levels, fade=lod.fade, impostor=lod.impostor and impostor)

    def toggle(self) -> None:
        for index, (entity, spare) in enumerate(self._spares):
            self._spares[index] = entity, esper.component_for_entity(entity, type(spare))
            esper.add_component(entity, spare)
        self._shown = not self._shown
        if self._shown:
            esper.remove_component(self._legend, Hidden)
            esper.remove_component(self._camera, Fog)  # it would wash out the far colours
        else:
            esper.add_component(self._legend, Hidden())
            esper.add_component(self._camera, self._fog)

    def update(self) -> None:
        if self._shown:
            view = self._scene.view(self._camera)
            self._counts.text = f"{len(view.visible):,} drawn, {view.stats.triangles:,} triangles"


def _plain(mesh: Mesh) -> Mesh:
    """Without its vertex colours, which would tint a level's."""
    return Mesh(mesh.positions, mesh.indices, mesh.normals)
