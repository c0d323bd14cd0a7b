"""Kernels are compiled for their annotations alone, and for any processor."""

import ast
from pathlib import Path

import esper
import llvmlite.binding as llvm
import numpy as np
import pytest
from numba.core import codegen

from esper3d.assets import box, make_lod, sphere
from esper3d.components import Animator, Camera, Channel, Clip, Mesh, Occluder, Transform
from esper3d.engine.jit import cache, machine_code
from esper3d.engine.jit.signatures import signatures_of
from esper3d.engine.kernels import transforms
from esper3d.engine.kernels.compiler import CATALOG
from tests.compiles import kernel_compiles

KERNELS = Path(transforms.__file__).parent


def test_the_groups_list_each_signature_once():
    listed = [job for group in CATALOG.groups for job in group]
    assert sorted(listed) == sorted(job for kernel in {job.kernel for job in CATALOG.jobs()} for job in kernel.jobs)


def test_the_cache_is_named_after_every_constant_that_kernels_import():
    imported = {
        alias.name
        for path in KERNELS.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("esper3d.")
        if not node.module.startswith(("esper3d.engine.kernels", "esper3d.engine.jit"))
        for alias in node.names
    }
    assert imported - {"Array"} == cache.CONSTANTS.keys()


def test_an_array_without_a_dtype_is_refused():
    def vague(values: np.ndarray) -> None:
        pass

    with pytest.raises(TypeError, match="arrays of a declared dtype"):
        signatures_of(vague)


@pytest.mark.parametrize("order", ["C", "F"])
def test_an_array_of_another_layout_is_read_and_written_without_a_compile(order):
    world, out = np.arange(48.0).reshape(4, 12), np.zeros((2, 4, 4))
    rows = np.array([3, 9, 1, 9], np.uint32)[::2]
    transforms.gather_worlds(world, rows.copy(), out)
    strided = np.zeros((4, 4, 4), order=order)
    transforms.gather_worlds(np.asarray(world, order=order), rows, strided[::2])
    assert out[0, :3, 3].tolist() == [45, 46, 47]
    assert (strided[::2] == out).all()
    assert not strided[1::2].any()


def test_types_that_are_not_declared_still_give_the_right_answer(compiled_kernels):
    assert transforms.first_invalid(np.array([[1, 2, 3], [1, np.nan, 3]], np.float32)) == 1
    assert compiled_kernels.pop().startswith("first_invalid")


FORMS = {
    "float32": lambda array: array.astype(np.float32) if array.dtype.kind == "f" else array.astype(np.int16),
    "fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=0)[::2],
    "read-only": lambda array: np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape),
    "big-endian": lambda array: array.astype(array.dtype.newbyteorder(">")),
    "list": np.ndarray.tolist,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_no_form_of_a_users_arrays_and_numbers_compiles(scene, form):
    def given(*values):
        return form(np.array(values))

    with kernel_compiles() as compiled:
        ball = sphere(segments=12)
        mesh = Mesh(form(ball.positions), form(ball.indices))
        camera = esper.create_entity(Transform(given(0.0, 0, 9)), Camera(np.float32(50), near=1, far=np.int16(99)))
        ids = scene.spawn_many(given((-2.0, 0, 0), (2, 0, 0), (2, 1, 0)), mesh, scales=given(1.0, 2, 1))
        handle = scene.transforms(form(ids))
        handle.rotation = given((0.0, 0, 0, 1), (0, 1, 0, 0), (1, 0, 0, 0))
        esper.create_entity(Transform((0, 0, -9)), make_lod(mesh))
        esper.create_entity(Transform((0, -3, 0), scale=(9, 1, 9)), box(), Occluder())
        clips = [Clip(name, [Channel(0, "position", given(0.0, 9), given((-2.0, 0, 0), (-3, 0, 0)))]) for name in "ab"]
        esper.add_component(int(ids[0]), animator := Animator(clips, form(ids[:1])))
        for index in range(10):
            mesh.update(positions=form(ball.positions * (1 + index / 99)))
            animator.play("ab"[index % 2], fade=np.int8(5))
            scene.clock.advance(np.float32(0.1))
            assert len(scene.view(camera, (np.int16(64), 48)).visible) == 5
        origins = given((2.0, 0, 9), (-9, 9, 9))
        assert scene.raycast_many(origins, given((0.0, 0, -1), (0, 1, 0)), 99).entity.tolist() == [ids[1], 0]
        assert scene.raycast(origins[0], given(0, 0, -1), np.float32(99), ignore=form(ids[:1])).entity == ids[1]
        assert scene.nearest(given(2.0, 0, 2), 9).entity == ids[1]
        assert len(scene.in_sphere(given(2.0, 0, 0), np.float32(1.5), exact=True)) == 2
        assert len(scene.in_box(given(0, -1, -1), given(3, 2, 1), exact=True)) == 2
        assert scene.collides(ids[1], ids[2])
        assert scene.pick(camera, np.float32(43), np.uint8(24), (64, 48)).entity == ids[1]
    assert not compiled


class Lowered(BaseException):
    """Carries a kernel's IR out of numba's compiler."""


@pytest.mark.slow
def test_every_kernel_compiles_for_apple_silicon(monkeypatch, compiled_kernels):
    """From numba's IR before any pass has shaped it for this processor."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(triple := "arm64-apple-darwin").create_target_machine(cpu="apple-m1", opt=1)
    optimise = codegen.JITCodeLibrary._optimize_final_module
    for job in CATALOG.jobs():
        function = job.kernel.py_func

        def intercept(library, name=function.__qualname__):
            if library.name == name:
                raise Lowered(str(library._final_module))
            optimise(library)

        monkeypatch.setattr(codegen.JITCodeLibrary, "_optimize_final_module", intercept)
        with pytest.raises(Lowered) as lowered:
            machine_code.compile_function(function, signatures_of(function)[job.variant])
        (source,) = lowered.value.args
        assert "llvm.x86" not in source, job
        module = llvm.parse_assembly(source)
        module.triple, module.data_layout = triple, str(machine.target_data)
        module.verify()
        assert machine.emit_object(module)[:8] == bytes.fromhex("cffaedfe 0c000001"), job  # 64-bit Mach-O, for Arm
    assert len(compiled_kernels) == len(CATALOG.jobs())
    compiled_kernels.clear()
