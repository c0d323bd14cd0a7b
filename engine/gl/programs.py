"""Compiling woven code, and telling a user where in their own source it failed."""

import re
import weakref
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import moderngl

from esper3d.components import Queue
from esper3d.engine.errors import ShadeError
from esper3d.engine.kernels.drawing import FIRST_MAP_UNIT, MORPHS_UNIT
from esper3d.engine.materials import Pipeline
from esper3d.engine.shading import built_in
from esper3d.engine.shading.assembly import Stages, assemble, text_of
from esper3d.engine.shading.woven import Code

Flags = frozenset[str]
INSTANCES_UNIT, MATERIALS_UNIT = 0, 1
VALUES_UNIT, EXTRAS_UNIT, POSES_UNIT, LIGHTS_UNIT, ENVIRONMENT_UNIT, SHADOWS_UNIT, DEPTHS_UNIT = range(
    MORPHS_UNIT + 1, MORPHS_UNIT + 8
)
_UNITS = {
    "e3_instances": INSTANCES_UNIT,
    "e3_materials": MATERIALS_UNIT,
    "e3_morphs": MORPHS_UNIT,
    "e3_values": VALUES_UNIT,
    "e3_extras": EXTRAS_UNIT,
    "e3_poses": POSES_UNIT,
    "e3_light_table": LIGHTS_UNIT,
    "e3_environment": ENVIRONMENT_UNIT,
    "e3_shadow_atlas": SHADOWS_UNIT,
    "e3_depths": DEPTHS_UNIT,
}
_SIDE_PASSES = {"PAINTED", "SHADOW_CHANNEL"}
_COLOURLESS = {*_SIDE_PASSES, *(f"{name}_CHANNEL" for name in ("INSTANCE", "ENTITY", "DEPTH", "UV"))}
_FAULTS_KEPT, _PROGRAMS_AN_ERA = 32, 128
_PLAIN = built_in.Recipe((), "BaseColor")
TILE_LAYERS = ("e3_tile_colors", "e3_tile_glows", "e3_tile_slopes", "e3_tile_depths")
# Mesa writes `0:12(5): error: …`, NVIDIA `0(12) : error C0000: …`, and AMD, Intel and Apple `ERROR: 0:12: …`.
_FAULT = re.compile(r"^(?:ERROR: \d+:(\d+):|\d+[:(](\d+)[\d()]*\s*:[ a-z]*error[ C\d]*:)\s*(.*)", re.MULTILINE)


class Program(NamedTuple):
    program: Any
    first_instance: int  # the uniform's location


def has_two_passes(pipeline: Pipeline) -> bool:
    """Where no depth is written, each instance is drawn twice: its back faces, and then its front faces over them."""
    return pipeline.queue is Queue.BACKGROUND or (pipeline.queue is Queue.TRANSLUCENT and pipeline.double_sided)


def set_uniforms(program: Any, **uniforms: Any) -> None:
    """Those that the compiler has dropped are passed over."""
    for name, value in uniforms.items():
        if program.get(name, None) is not None:
            program[name].value = value


def compiled(ctx: moderngl.Context, stages: Stages) -> moderngl.Program:
    """moderngl cannot release a program that failed, so the context remembers faults and does not try those again."""
    sources = text_of(stages.vertex), text_of(stages.fragment)
    logs: dict[tuple[str, str], str] = vars(ctx).setdefault("_esper3d_faults", {})
    if sources not in logs:
        try:
            return ctx.program(*sources)
        except moderngl.Error as error:
            logs[sources] = str(error)
            if len(logs) > _FAULTS_KEPT:
                del logs[next(iter(logs))]
    raise fault_in(stages, logs[sources])


def fault_in(stages: Stages, log: str) -> ShadeError:
    fault = _FAULT.search(log) if "fragment_shader" in log else None
    if fault is None:
        atoms = dict.fromkeys(line.place.atom for line in stages.fragment if line.place and line.place.atom)
        return ShadeError(f"the tree of {', '.join(atoms)} does not compile: {' '.join(log.split())}")
    # A fault at the end of an atom may be noticed only on the line after it.
    before = stages.fragment[: int(fault[1] or fault[2])]
    line = next((line for line in reversed(before) if line.place), before[-1])
    problem = f"{fault[3].strip()}\n    {before[-1].text.strip()}"
    return ShadeError(problem, *line.place) if line.place else ShadeError(problem)


def _with_own_flags(pipeline: Pipeline, flags: Flags) -> Flags:
    own = {
        "BACKGROUND": pipeline.queue is Queue.BACKGROUND,
        "BLENDED": pipeline.queue is not Queue.OPAQUE,
        "TWO_PASSES": has_two_passes(pipeline) and "PASS" not in flags,
        "MASKED": pipeline.masked,
        "FRONT_ONLY": not (pipeline.double_sided or pipeline.queue is Queue.BACKGROUND or "PASS" in flags),
    }
    return flags if "TILE" in flags else flags | {name for name, holds in own.items() if holds}


def _discard(known: dict[Flags | str, Program], garbage: list[Any], but: Container[int] = ()) -> None:
    unused = {key: each.program for key, each in known.items() if each.program.glo not in but}
    garbage += [program for key, program in unused.items() if isinstance(key, str)]
    for key in unused:
        del known[key]


class Programs:
    """A context's programs. Each goes with the last tree that has its code, or after an era in which it was not used.

    Features combine into thousands of programs, of a megabyte or more each. Whoever keeps one must ask for it again in
    each `era`.
    """

    def __init__(self, ctx: moderngl.Context, garbage: list[Any], driver_flags: Flags) -> None:
        self._ctx, self._garbage, self._driver_flags = ctx, garbage, driver_flags
        # By flags; and by source, since most flags change few programs.
        self._by_code = weakref.WeakKeyDictionary[Code, dict[Flags | str, Program]]()
        self.era, self._built = 0, 0
        self._used: set[int] = set()

    def end_turn(self) -> None:
        if self._built >= _PROGRAMS_AN_ERA:
            for known in self._by_code.values():
                _discard(known, self._garbage, but=self._used)
            self.era, self._built, self._used = self.era + 1, 0, set()

    def get(self, pipeline: Pipeline, flags: Flags) -> Program:
        """`flags` are those of the pass, which the files in `shading/stages/` test."""
        # A user's tree is compiled for every snapshot, so that its faults show in any.
        if pipeline.is_solid and not flags.isdisjoint(_COLOURLESS if pipeline.recipe else _SIDE_PASSES):
            pipeline = pipeline._replace(code=built_in.woven(_PLAIN).code, recipe=pipeline.recipe and _PLAIN)
        known, flags = self._by_code.get(pipeline.code), _with_own_flags(pipeline, flags)
        if known is None:
            known = self._by_code[pipeline.code] = {}
            weakref.finalize(pipeline.code, _discard, known, self._garbage).atexit = False
        if flags not in known:
            code, samplers = pipeline.code, pipeline.code.samplers
            if pipeline.recipe is not None and "TILE" in flags:
                code = built_in.tile_code(pipeline.recipe)
            elif pipeline.recipe is not None and "IMPOSTOR" in flags:
                code, samplers = built_in.impostor_code(pipeline.recipe), TILE_LAYERS
            stages = assemble(code, flags | self._driver_flags)
            if (source := text_of(stages.vertex + stages.fragment)) not in known:
                known[source] = self._build(stages, samplers)
                self._built += 1
            known[flags] = known[source]
        self._used.add(known[flags].program.glo)
        return known[flags]

    def _build(self, stages: Stages, samplers: Sequence[str]) -> Program:
        program: Any = compiled(self._ctx, stages)
        set_uniforms(program, **_UNITS, **{name: FIRST_MAP_UNIT + index for index, name in enumerate(samplers)})
        if program.get("e3_Frame", None) is not None:
            program["e3_Frame"].binding = 0
        first_instance = program.get("e3_first_instance", None)
        return Program(program, -1 if first_instance is None else first_instance.location)
