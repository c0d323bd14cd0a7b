"""The part of `Scene` that says how its pictures look."""

from esper3d.components.checks import VectorLike, choice, is_whole, positive, refusal
from esper3d.components.color import rgba
from esper3d.components.snapshot import Snapshot, snapshot
from esper3d.engine.techniques.shot import TONE_MAPPINGS, Look
from esper3d.systems.scene_base import SceneBase


class Appearance(SceneBase):
    __slots__ = ("_look",)

    def __init__(self) -> None:
        super().__init__()
        self._look = Look(background=rgba("background", "#20242c"), exposure=1.0, samples=4)

    @property
    def background(self) -> Snapshot:
        """The colour where nothing is drawn. With an alpha below 1, what was in the framebuffer shows through."""
        return snapshot(self._look.background, self, "background")

    @background.setter
    def background(self, color: VectorLike) -> None:
        self._look = self._look._replace(background=rgba("background", color))

    @property
    def exposure(self) -> float:
        """Multiplies all reflected light; 1 by default."""
        return self._look.exposure

    @exposure.setter
    def exposure(self, value: float) -> None:
        self._look = self._look._replace(exposure=positive("exposure", value))

    @property
    def tone_mapping(self) -> str:
        """How lit colours come down to white: `"soft"` (the default), `"neutral"`, `"filmic"` or `"none"`."""
        return self._look.tone_mapping

    @tone_mapping.setter
    def tone_mapping(self, name: str) -> None:
        self._look = self._look._replace(tone_mapping=choice("tone_mapping", name, TONE_MAPPINGS))

    @property
    def samples(self) -> int:
        """Anti-aliasing samples a pixel: 1, 2, 4 (the default), 8 or 16, as far as OpenGL has them."""
        return self._look.samples

    @samples.setter
    def samples(self, count: int) -> None:
        if not is_whole(count) or int(count) not in (1, 2, 4, 8, 16):
            raise refusal("samples", "1, 2, 4, 8 or 16", count)
        self._look = self._look._replace(samples=int(count))

    def _look_now(self) -> Look:
        return self._look._replace(time=self._steps.clock.time)
