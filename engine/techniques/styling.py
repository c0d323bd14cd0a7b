"""What the techniques in one view come to: a style for each instance, and the instances of each technique."""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from esper3d.components import RenderTexture, Setup, Technique
from esper3d.components.checks import Array, Floats, refusal
from esper3d.components.techniques import protocol
from esper3d.engine import paths
from esper3d.engine.kernels.queues import COUNT, DRAW_MESH, FIRST, LEVEL
from esper3d.engine.recent import Recent
from esper3d.engine.techniques.context import Context
from esper3d.engine.techniques.registry import Plan, TechniqueRegistry, Use
from esper3d.engine.techniques.shot import Shot

HARDWARE_PLANES = 6
_PLAIN = Setup(fog=((0, 0, 0), 0, 0), shown=True, highlights=True, casts_shadows=True, receives_shadows=True)
_INHERITED = ("fog", "shown", "highlights", "casts_shadows", "receives_shadows")


class Group(NamedTuple):
    """What the passes of one technique draw."""

    use: Use
    technique: Technique
    rows: Array
    draws: Array  # whose instances are found through lists


@lru_cache(256)  # a Setup checks its fields, which is slow for each style of each shadow map
def joined(setups: tuple[Setup | None, ...]) -> Setup:
    """Outermost first."""
    values, planes = {name: getattr(_PLAIN, name) for name in _INHERITED}, list[Floats]()
    for setup in filter(None, setups):
        planes += setup.clip_planes
        values |= {name: value for name in _INHERITED if (value := getattr(setup, name)) is not None}
    return Setup(clip_planes=planes, **values)


def prepared(technique: Technique, context: Context) -> Setup | None:
    setup = technique.prepare(context)
    if setup is not None and not isinstance(setup, Setup):
        raise refusal(f"what {type(technique).__name__}.prepare returns", "None or a Setup", setup)
    return setup


class Styling:
    """`texels` follow one for each instance in the texture of extras: first the styles, then the groups' lists."""

    def __init__(self, registry: TechniqueRegistry, shot: Shot, owners: Array, targets: Recent[RenderTexture]) -> None:
        frame, listed = shot.frame, shot.frame.queues
        distinct, places = np.unique(owners, return_inverse=True)
        plans: dict[Plan, int] = {(): 0}
        numbers = [plans.setdefault(registry.plan(shot.camera_row, owner), len(plans)) for owner in distinct.tolist()]
        plan_of = np.array(numbers, np.int64)[places]
        plan_of[listed.ends[0] : listed.ends[1]] = 0  # the background takes none

        # The instances that fade in are left to the ordinary pass.
        order = np.argsort(plan_of[: listed.ends[2]], kind="stable")
        parts = defaultdict[Use, list[Array]](list)
        starts = np.searchsorted(plan_of[order], np.arange(len(plans) + 1)).tolist()
        for plan, number in plans.items():
            for use in plan:
                parts[use].append(order[starts[number] : starts[number + 1]])
        members = {use: np.sort(np.concatenate(each)) if len(each) > 1 else each[0] for use, each in parts.items()}
        techniques = {use: registry.technique(use) for use in members}
        # A user's technique may answer differently at any time.
        self.lasts = all(type(each).__module__.startswith(protocol.__package__) for each in techniques.values())
        setups = {
            use: prepared(technique, Context(shot, use.row, listed.rows[members[use]], targets, use))
            for use, technique in techniques.items()
            if type(technique).prepare is not Technique.prepare
        }
        styles = [joined(tuple(map(setups.get, plan))) for plan in plans]
        self.flags = _flags(styles, shot.channel)
        texels = [_record(style, frame.pose[3], shot.channel) for style in styles]
        self.starts = (listed.drawn + np.cumsum([0, *map(len, texels)]))[plan_of]

        self.groups: list[Group] = []
        end = listed.drawn + sum(map(len, texels))
        for use, technique in techniques.items():
            if shot.channel == "color" and type(technique).passes is not Technique.passes and len(members[use]):
                draws, instances = _draws_of(shot, members[use], end)
                self.groups.append(Group(use, technique, listed.rows[instances], draws))
                texels.append(np.outer(instances, (1, 0, 0, 0)))
                end += len(instances)
        self.texels = np.concatenate(texels, dtype=np.float32, casting="unsafe")


def styling_of(registry: TechniqueRegistry, shot: Shot, targets: Recent[RenderTexture]) -> Styling | None:
    """`None` if the view shows nothing that has a technique."""
    registry.refresh()
    frame, listed = shot.frame, shot.frame.queues
    styling: Styling | None
    version, styling = frame.stylings.get(shot.channel, (-1, None))
    if version != registry.version or (styling is not None and not styling.lasts):
        owners = paths.techniques_of(frame.graph, listed.rows[: listed.drawn])
        is_styled = owners.any() or registry.plan(shot.camera_row, 0)
        styling = Styling(registry, shot, owners, targets) if is_styled else None
        frame.stylings[shot.channel] = (registry.version, styling)
    return styling


def clip_planes_of(registry: TechniqueRegistry, shot: Shot, row: int) -> Array:
    """Those that cut one row, n x 4."""
    registry.refresh()
    plan, rows = registry.plan(shot.camera_row, int(paths.techniques_of(shot.frame.graph, row))), np.array([row], "u4")
    setups = (prepared(registry.technique(use), Context(shot, use.row, rows, Recent(), use)) for use in plan)
    return np.reshape([plane for setup in setups if setup for plane in setup.clip_planes], (-1, 4))


def _is_drawn(style: Setup, channel: str) -> bool:
    return bool(style.casts_shadows if channel == "shadow" else style.shown or channel != "color")


def _flags(styles: list[Setup], channel: str) -> frozenset[str]:
    planes, is_colour = max(len(style.clip_planes) for style in styles), channel == "color"
    flags = {
        "CLIPPED": planes > 0,
        "MANY_PLANES": planes > HARDWARE_PLANES,
        "FOGGED": is_colour and any(style.fog and style.fog[1] for style in styles),
        "STYLED": is_colour and not all(style.highlights and style.receives_shadows for style in styles),
        "SOME_UNSHOWN": not all(_is_drawn(style, channel) for style in styles),
    }
    return frozenset(name for name, holds in flags.items() if holds)


def _record(style: Setup, eye: Array, channel: str) -> Array:
    assert style.fog is not None
    color, density, start = style.fog
    switches = (start, _is_drawn(style, channel), style.receives_shadows, style.highlights)
    planes = ((*plane[:3], plane[3] + eye @ plane[:3]) for plane in style.clip_planes)
    return np.array([(*color, density), switches, (len(style.clip_planes), 0, 0, 0), *planes], float)


def _draws_of(shot: Shot, instances: Array, first: int) -> tuple[Array, Array]:
    """The frame's draws, cut down to some sorted instances that are listed from `first` on."""
    graph, draws = shot.frame.graph, shot.frame.queues.draws
    starts, stops = np.searchsorted(instances, [draws[:, FIRST], draws[:, FIRST] + draws[:, COUNT]])
    kept = draws[starts < stops]
    kept[:, FIRST], kept[:, COUNT] = first + starts[starts < stops], (stops - starts)[starts < stops]
    if graph.lods.held:
        are_impostors = np.isin(kept[:, DRAW_MESH], list(graph.lods.held))
        lods, levels = kept[are_impostors, DRAW_MESH], kept[are_impostors, LEVEL]
        kept[are_impostors, DRAW_MESH] = graph.lods.table.columns.levels["mesh"][lods, levels - 1]
    return kept, instances
