"""Every name on the reference page has a full NumPy docstring, whose examples run."""

import dataclasses
import doctest
import inspect
import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

import shellfish_app
import shellfish_core
from shellfish_app import plots

REFERENCE = (Path(__file__).parents[2] / "docs/reference.md").read_text("utf-8")
DIRECTIVE = re.compile(r"^\.\. (\w+):: ([\w.]+)(.*)(?:\n +:members:(.*(?:\n +.+)*))?", re.MULTILINE)
SLOW = {"shellfish_app.plots.parameter_map", "shellfish_app.plots.save_animation"}


def listed():
    """Map each full name on the page to whether users call it. A class shown as `Name()` is not."""
    names, module = {}, ""
    for directive, name, signature, members in DIRECTIVE.findall(REFERENCE):
        if directive == "module":
            module = name
            continue
        full = name if "." in name else f"{module}.{name}"
        names[full] = signature != "()"
        for member in re.findall(r"\w+", members):
            names[f"{full}.{member}"] = inspect.isfunction(resolve_name(f"{full}.{member}"))
    return names


PUBLIC = listed()
CALLED = [name for name, called in PUBLIC.items() if called]


def sections(name):
    text = inspect.getdoc(resolve_name(name)) or ""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def described(section):
    """Give the names in a section that have both a type and a description."""
    entries = re.findall(r"^(\S.*?) : \S.*\n +\S", section, re.MULTILINE)
    return {name.lstrip("*") for entry in entries for name in entry.split(", ")}


def test_the_reference_lists_every_exported_name():
    exported = {
        f"{module.__name__}.{name}"
        for module in (shellfish_core, shellfish_app, plots)
        for name in module.__all__
        if callable(getattr(module, name))
    }
    assert exported - PUBLIC.keys() == set()


@pytest.mark.parametrize("name", PUBLIC)
def test_it_has_a_docstring_of_its_own(name):
    text = resolve_name(name).__doc__ or ""
    # A dataclass without a docstring is given its signature as one.
    assert text.partition("\n")[0].endswith(".")


@pytest.mark.parametrize("name", CALLED)
def test_parameters_and_result_are_described(name):
    public, found = resolve_name(name), sections(name)
    # A subclass that adds no arguments leaves them to its parent's docstring.
    if inspect.isfunction(public) or "__init__" in vars(public):
        taken = inspect.signature(public).parameters.keys() - {"self"}
        assert described(found.get("Parameters", "")) == taken
    if inspect.isfunction(public) and inspect.signature(public).return_annotation is not None:
        assert re.match(r"\S.*\n +\S", found.get("Returns", ""))


@pytest.mark.parametrize("name", [name for name in PUBLIC if "Attributes" in sections(name)])
def test_described_attributes_exist(name):
    public = resolve_name(name)
    if dataclasses.is_dataclass(public):
        known = {field.name for field in dataclasses.fields(public)}
    else:
        known = {*dir(public), *re.findall(r"self\.(\w+)", inspect.getsource(public))}
    assert set() < described(sections(name)["Attributes"]) <= known


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CALLED]
)
def test_examples_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The demo's workspace is new for each example, so none sees another's verdicts.
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    test = doctest.DocTestParser().get_doctest(sections(name)["Examples"], {}, name, None, None)
    assert any(example.want for example in test.examples)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, out=report.append).failed, "".join(report)
