"""The parts of the manual that commands make: the API reference and the pictures."""

import importlib
import inspect
import re

import pytest

from docs import generate_api, make_pictures
from esper3d.systems import Scene


def test_the_api_reference_is_up_to_date():
    assert generate_api.PAGE.read_text("utf-8") == generate_api.page(), "run `make api`"


def test_every_public_name_has_a_docstring():
    assert generate_api.undocumented() == []


def test_a_method_with_no_docstring_would_be_noticed(monkeypatch):
    def novelty(self):
        pass

    monkeypatch.setattr(Scene, "novelty", novelty, raising=False)
    monkeypatch.setattr(generate_api, "members_of", generate_api.members_of.__wrapped__)
    assert "Scene.novelty" in generate_api.undocumented()


@pytest.mark.parametrize("package", generate_api.PACKAGES)
def test_the_reference_has_each_name_and_parameter_that_python_sees(package):
    sections = dict(re.findall(r"^### (\w+)\n(.*?)(?=^##|\Z)", generate_api.page(), re.M | re.S))
    module = importlib.import_module(package)
    for name in module.__all__:
        thing, words = getattr(module, name), set(re.findall(r"\w+", sections[name]))
        if inspect.isfunction(thing):
            assert set(inspect.signature(thing).parameters) <= words, name
    if package == "esper3d.systems":
        assert {name for name in dir(Scene) if name[0] != "_"} <= set(re.findall(r"`(\w+)`", sections["Scene"]))
        assert {"Clock", "Debug", "Stats", "Streaming", "Transforms"} <= sections.keys()


def test_every_picture_has_a_command_and_every_command_a_picture():
    assert sorted(path.name for path in (make_pictures.DOCS / "images").iterdir()) == sorted(make_pictures.commands())


def test_a_picture_with_no_command_is_refused_before_any_is_made(capsys):
    with pytest.raises(SystemExit, match=r"No page has a command for nothing\.png"):
        make_pictures.main(["city.jpg", "nothing.png"])
    assert capsys.readouterr().out == ""
