"""The real editor on a virtual screen, worked with xdotool. Nothing here imports imgui into pytest's process."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from PIL import Image

from esper3d.engine import Atom, ShadeTree
from esper3d.engine.shading.weaver import PIXEL
from esper3d.tools.cli import main
from esper3d.tools.editor.layout import NODE_HEIGHT, NODE_WIDTH
from esper3d.tools.editor.shelf import Shelf
from tests.display import virtual_display
from tests.driver import Driver, on_a_screen, wait_for, windows_titled, xdotool
from tests.external import require_program
from tests.test_editor import paint

SCENARIOS = []
COMMAND = [sys.executable, "-m", "esper3d.tools.cli", "shade"]


def scenario(function):
    SCENARIOS.append(function)
    return function


class User:
    """Turns the editor a frame at a time, and finds widgets by watching where imgui puts them."""

    ask_to_close = Driver.ask_to_close

    def __init__(self, editor, patches):
        from imgui_bundle import imgui

        self.editor, self.desk, self.imgui, self.boxes = editor, editor.desk, imgui, {}
        for name in ("button", "small_button", "invisible_button", "selectable", "slider_float", "begin_combo"):
            patches.enter_context(mock.patch.object(imgui, name, self._watched(getattr(imgui, name))))
        self.until(lambda: windows_titled(".*esper3d shade"))
        (self.id,) = windows_titled(".*esper3d shade")
        xdotool("windowfocus", "--sync", self.id)
        self.send(*self.to(2, 2))

    def _watched(self, widget):
        def watched(label, *arguments):
            corner = self.imgui.get_cursor_screen_pos()
            result = widget(label, *arguments)
            self.boxes.setdefault(label, []).append((corner.x + 12, corner.y + 8))
            return result

        return watched

    @property
    def tree(self):
        return self.desk.document.tree

    def turn(self):
        self.boxes.clear()
        self.editor.frame()

    def until(self, condition):
        wait_for(condition, self.turn)

    def send(self, *commands):
        """imgui takes in events in their order, so all are done when a last key has come."""
        xdotool(*commands)
        xdotool("key", "F12")
        self.until(lambda: self.imgui.is_key_released(self.imgui.Key.f12))
        for _ in range(6):  # for popups to be measured, and the view to be fitted
            self.turn()

    def enter(self, text):
        xdotool("type", text)
        self.send("key", "Return")

    def to(self, x, y):
        return "mousemove", "--window", self.id, round(x), round(y)

    def click(self, spot, button=1):
        """A point, or the label of a widget."""
        if isinstance(spot, str):
            self.until(lambda: spot in self.boxes)
            spot = self.boxes[spot][-1]
        self.send(*self.to(*spot))
        self.send("click", button)

    def drag(self, start, end):
        self.send(*self.to(*start))
        self.send("mousedown", 1)
        self.send(*self.to(*np.add(start, end) / 2))
        self.send(*self.to(*end))
        self.send("mouseup", 1)

    def on(self, node, down=0.5):
        from imgui_bundle import imgui_node_editor

        x, y = self.desk.document.places[node]
        return tuple(imgui_node_editor.canvas_to_screen((x + NODE_WIDTH / 2, y + NODE_HEIGHT * down)))

    def add(self, name):
        self.send("key", "ctrl+f")
        self.enter(name)

    def link(self, parent, child):
        self.drag(self.on(parent, down=1), self.on(child))

    def preview(self):
        x, y = (round(each) for each in self.boxes["preview"][0])
        return self.editor.picture()[y + 60 : y + 200, x + 110 : x + 230].astype(int)


@contextmanager
def editing(tree=None, path=None):
    from esper3d.tools.editor.widgets.window import Editor

    with Editor(tree, path, Shelf(), (1200, 760)) as editor, ExitStack() as patches:
        yield User(editor, patches)


@contextmanager
def in_an_empty_folder():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        yield Path.cwd()


@scenario
def a_tree_is_built_linked_saved_and_opened_again():
    with in_an_empty_folder() as folder:
        with editing(path=folder / "tree.json") as user:
            plain = user.preview()
            user.click("##BaseColorMap")
            user.drag(user.boxes["##Phong"][0], (620, 250))
            np.testing.assert_allclose(user.on("Phong"), (620, 250), atol=3)
            user.link("BaseColorMap", "Phong")
            assert user.tree.links == (("BaseColorMap", "Phong"),)
            before = user.on("Phong")
            user.drag(before, np.add(before, (100, 60)))
            np.testing.assert_allclose(user.on("Phong"), np.add(before, (100, 60)), atol=17)  # it snaps to a grid
            user.send("key", "ctrl+s")
            places, shaded = dict(user.desk.document.places), user.preview()
            assert np.abs(shaded - plain).mean() > 30
        assert os.listdir() == ["tree.json"]
        with editing() as user:
            user.send("key", "ctrl+o")
            user.enter("tree.json")
            assert user.tree == ShadeTree(["BaseColorMap", "Phong"], [("BaseColorMap", "Phong")])
            assert (user.desk.document.places, user.desk.document.is_modified) == (places, False)
            np.testing.assert_array_equal(user.preview(), shaded)


@scenario
def a_cycle_is_shown_and_links_and_nodes_are_deleted_and_brought_back():
    with editing(tree := ShadeTree(["Scale", "Phong"], [("Scale", "Phong")])) as user:
        user.link("Phong", "Scale")
        assert "cycle" in str(user.desk.refusal)
        assert not user.desk.document.is_modified
        user.click("Dismiss")
        user.click(np.add(user.on("Scale"), user.on("Phong")) / 2)
        user.send("key", "Delete")
        assert (user.tree.links, len(user.tree.atoms)) == ((), 2)
        user.link("Scale", PIXEL)
        assert user.tree.pins == {f"{PIXEL}.color": "Scale"}
        user.click(user.on("Scale"))
        user.send("key", "Delete")
        assert list(user.tree.atoms) == ["Phong"]
        user.send("key", "ctrl+z", "key", "ctrl+z", "key", "ctrl+z")
        assert user.tree == tree
        user.send("key", "ctrl+shift+z")
        assert user.tree.links == ()


@scenario
def features_come_from_the_palette_and_from_the_selection():
    with editing() as user:
        user.add("reflection")
        user.add("refraction")
        assert len(user.tree.atoms) == 6
        user.click(user.on("Fresnel"))
        user.send("key", "F2")
        user.enter("Rim")
        user.click(user.on("Rim"))
        user.send("key", "ctrl+g")
        user.enter("Edge ## 100%s")
        assert user.tree.features["Edge ## 100%s"] == ("Rim",)
        user.click(user.boxes["Remove"][0])
        assert set(user.tree.atoms) == {"Refract", "Seen through", "Rim", "Mix"}


@scenario
def an_input_is_pinned_a_slider_dragged_a_texture_loaded_and_the_preview_turned():
    tree = ShadeTree(["TextureMap", "Toon", "Mix"], [("TextureMap", "Mix"), ("Toon", "Mix")])
    with in_an_empty_folder(), editing(tree) as user:
        user.click("##source")
        user.click("##Toon.color")
        assert user.tree.pins == {"Mix.first": "Toon.color"}
        before, (x, y) = user.preview(), user.boxes["preview"][0]
        user.drag((x + 20, y + 20), (x + 80, y + 40))
        assert np.abs(user.preview() - before).mean() > 3
        user.click(user.on("Mix"))
        x, y = user.boxes["##0 0"][0]
        user.drag((x + 20, y), (x + 260, y))
        assert user.tree.uniforms["amount"].default == 1
        Image.new("RGB", (2, 2), "blue").save("blue.png")
        user.click(user.on("TextureMap"))
        user.click("Load…")
        user.enter("missing.png")
        assert "missing.png" in str(user.desk.dialogs.current.error)
        user.enter("blue.png")
        red, green, blue = user.preview()[70, 60]
        assert max(red, green) < 40 < 220 < blue
        user.send("key", "ctrl+z", "key", "ctrl+z")
        assert (user.tree.uniforms["amount"].default, len(user.tree.pins)) == (0.5, 1)


@scenario
def unsaved_work_is_asked_about_on_open_and_on_close():
    with in_an_empty_folder(), editing() as user:
        Path("taken.json").write_text("mine")
        user.add("toon")
        user.send("key", "ctrl+o")
        user.click("Discard")
        user.enter("taken.json")
        assert "not a valid shade tree" in str(user.desk.dialogs.current.error)
        user.click("Cancel")
        user.ask_to_close()
        user.click("Cancel")
        assert (list(user.tree.atoms), user.editor.has_quit) == (["Toon"], False)
        user.ask_to_close()
        user.click("Save")
        user.enter("taken")
        assert (Path("taken.json").read_text(), user.editor.has_quit) == ("mine", False)
        user.click("Replace")
        assert (ShadeTree.load("taken.json"), user.editor.has_quit) == (ShadeTree(["Toon"]), True)


@scenario
def an_atom_file_is_added_and_followed_and_its_fault_shown():
    with in_an_empty_folder() as folder, editing() as user:
        path = paint(folder / "paint.glsl")
        user.click("Add an atom file…")
        user.click("##paint.glsl")
        user.click("OK")
        user.click("##Paint")
        paint(path, "0, 1, 0")
        user.until(lambda: user.preview()[70, 60].tolist() == [0, 255, 0])
        paint(path, "nothing")
        user.until(lambda: user.desk.faults)
        user.turn()
        assert "atom Paint, line 5" in str(user.desk.faults[0])
        assert user.preview()[70, 60].tolist() == [0, 255, 0]
        assert (user.editor.picture() == (255, 107, 107)).all(axis=-1).any()  # the colour of errors


@scenario
def every_kind_of_uniform_has_a_widget_that_leaves_it_alone_until_used():
    kinds = "FLOAT INT BOOL VEC2 VEC3_U VEC3_RGB VEC4_RGB IVEC3 BVEC2 MAT2 MAT4 TEX2D TEXCUBE TEXSHADOW"
    lines = [f"//! @param p{index}:{kind}" for index, kind in enumerate(kinds.split())]
    lines += ["//! @uniform shared_count:INT = 3 [0, 1e12]", "//! @uniform huge:FLOAT = 1 [-1e17, 1e17]"]
    with editing(ShadeTree([Atom("\n".join(["//! START All", *lines, "//! END All"]))])) as user:
        assert len(user.boxes["Load…"]) == 3
        assert (user.desk.document.is_modified, user.desk.refusal) == (False, None)


@pytest.fixture(scope="module")
def outcomes():
    return on_a_screen(*SCENARIOS)


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.__name__)
def test_in_the_editor(outcomes, scenario):
    assert not outcomes[scenario], outcomes[scenario]


@pytest.fixture
def screen(monkeypatch):
    require_program("xdotool")
    with virtual_display() as display:
        monkeypatch.setenv("DISPLAY", display)
        monkeypatch.setenv("XDG_SESSION_TYPE", "x11")
        monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
        yield


def test_the_command_saves_a_new_tree_and_rescues_work_when_it_is_stopped(tmp_path, screen):
    def titled(title):
        wait_for(lambda: editor.poll() is not None or windows_titled(title))
        return windows_titled(title)[0]

    def control(key):
        # `key ctrl+s` lets go of Ctrl first, which a running editor may see in the same frame as the S.
        xdotool("keydown", "ctrl", "key", key, "keyup", "ctrl")

    command = [*COMMAND, "new.json", "--example", "toon", "--size", "900x600"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as editor:
        try:
            xdotool("windowfocus", "--sync", titled("new.json - esper3d shade"))
            control("s")
            wait_for((tmp_path / "new.json").exists)
            control("a")
            xdotool("key", "Delete")
            titled(r"\*new.json")
            editor.send_signal(signal.SIGTERM)
            errors = editor.communicate(timeout=60)[1]
        finally:
            editor.kill()
    assert (editor.returncode, "new.recovered.json" in errors) == (128 + signal.SIGTERM, True), errors
    trees = {path.name: ShadeTree.load(path) for path in tmp_path.iterdir()}
    assert trees == {"new.json": ShadeTree.examples()["Toon"], "new.recovered.json": ShadeTree([])}


def test_the_command_writes_a_picture_of_the_editor(tmp_path, screen):
    subprocess.run([*COMMAND, "--example", "Toon", "-o", "out.png", "--size", "900x600"], cwd=tmp_path, check=True)
    with Image.open(tmp_path / "out.png") as picture:
        assert (picture.size, picture.getcolors(500)) == ((900, 600), None)


def test_with_no_screen_the_command_says_so(tmp_path):
    variables = {name: value for name, value in os.environ.items() if not name.endswith("DISPLAY")}
    done = subprocess.run(COMMAND, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("esper3d: error: the editor needs a window, but there is no screen")
    assert "snapshot" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--example", "nothing"], "the choices are Bumpy glass"),
        (["old.json", "--example", "Toon"], "exists already"),
        (["old.json"], "old.json: not a valid shade tree"),
        (["nowhere/new.json"], "there is no folder nowhere"),
        (["--atoms", "missing.glsl"], "missing.glsl"),
        (["-o", "picture.txt"], "must end in"),
    ],
)
def test_bad_arguments_are_refused_before_a_window_opens(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("old.json").write_text("[]")
    with pytest.raises(SystemExit, match="1"):
        main(["shade", *arguments])
    assert message in capsys.readouterr().err


def test_without_the_extra_the_command_gives_the_pip_line(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "imgui_bundle", None)
    with pytest.raises(SystemExit, match="1"):
        main(["shade"])
    assert 'pip install "esper3d[editor]"' in capsys.readouterr().err
