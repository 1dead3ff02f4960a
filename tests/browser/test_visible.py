"""The check of what a person can see, tried on small pages with one fault each."""

from pathlib import Path

import pytest
from bokeh.embed import file_html
from bokeh.models import FixedTicker, Label
from bokeh.plotting import figure
from bokeh.resources import INLINE

CHECK = f"({Path(__file__).with_name('visible.js').read_text(encoding='utf-8')})()"
NARROW = "width: 40px; white-space: nowrap; overflow: hidden"
SHORT = f"{NARROW}; text-overflow: ellipsis"
WORDS = "several words of text"
OVER = "position: absolute; left: 8px; top: 8px"
DISC = "pen.arc(50, 50, 20, 0, 7); pen.fill();"


def canvas(drawing, size="width=100 height=100"):
    pen = "const pen = document.querySelector('canvas').getContext('2d')"
    return f"<canvas {size}></canvas><script>{{{pen}; {drawing}}}</script>"


FAULTS = {
    "has 0×0 pixels": canvas("", "width=0 height=0 style='width: 90px'"),
    "is only 5×5 px": canvas(DISC, "width=100 height=100 style='width: 5px'"),
    "canvas shows no data": canvas(
        "pen.fillRect(10, 0, 2, 100); pen.fillRect(0, 90, 100, 2); pen.fillText('radius', 40, 80)"
    ),
    "canvas is clipped": f"<div style='{NARROW}'>{canvas(DISC)}</div>",
    'image "Halo" has 0×0': "<img alt=Halo src='data:image/png,'>",
    'label "radius" is clipped': canvas(f"{DISC} pen.fillText('radius', 85, 20)"),
    '"one" and "two" are printed over': canvas(
        f"{DISC} pen.fillText('one', 5, 20); pen.fillText('two', 9, 22)"
    ),
    '"135" and "180" are printed over': canvas(
        f"{DISC} pen.fillText('135', 5, 20);"
        "pen.fillText('180', 4 + pen.measureText('135').width, 20)"
    ),
    '"page" and "drawn" are printed over': f"<div style='{OVER}'>page</div>"
    + canvas(f"{DISC} pen.fillText('drawn', 0, 13)"),
    '"under" and "over" are printed over': f"under<div style='{OVER}'>over</div>",
    f'"{WORDS}" is clipped': f"<div style='{NARROW}' title='{WORDS}'>{WORDS}</div>",
    '"second" is clipped': "<div style='height: 24px; overflow: hidden'>first<p>second</div>",
    '"beyond" is clipped': "<div style='position: fixed; right: -20px'>beyond</div>",
    '"squeezed" is clipped': "<div style='height: 0; overflow: auto'>squeezed</div>",
    '"in a shadow" is clipped': f"<div style='{NARROW}'><p></p></div><script>"
    "document.querySelector('p').attachShadow({mode: 'open'}).append('in a shadow')</script>",
    "scrolls sideways": "<div style='overflow: auto'><p style='width: 101%'>wide</div>",
    "no title has all of it": f"<div style='{SHORT}' title='several'>{WORDS}</div>",
    'number "Halo 1234567"': f"<div style='{SHORT}' title='Halo 1234567'>Halo 1234567</div>",
    "the notice": f"<div role=alert style='{SHORT}' title='{WORDS}'>{WORDS}</div>",
    "too narrow to type in": "<input style='width: 14px'>",
    'clips "0.123456789"': "<input type=number value=0.123456789 style='width: 50px'>",
    f'clips "{WORDS}"': f"<select style='width: 60px'><option>{WORDS}</select>",
    "hides some of its lines": "<textarea rows=1 cols=40 style='scrollbar-width: none'>a\nb\nc"
    "</textarea>",
}
SOUND = {
    "a title": f"<div style='{SHORT}' title='{WORDS}'>{WORDS}</div>",
    "a list that scrolls": "<div style='height: 50px; overflow: auto'>a<p>b<p>c<p>d</div>below",
    "a menu": f"under<div style='{OVER}; background: white'>over</div>",
    "hidden things": f"<div hidden>{canvas('')}</div><details><summary>a</summary>b</details>c",
    "a subscript": "R<sub>sp</sub><br>M<sup>2</sup>",
    "a redrawn canvas": canvas(
        f"pen.fillText('one', 5, 20); pen.clearRect(0, 0, 100, 100); {DISC}"
        "pen.fillText('two', 5, 20)"
    ),
}


@pytest.fixture(scope="module")
def problems_of(chromium):
    with chromium.new_context() as context:
        page = context.new_page()
        page.evaluate(CHECK)

        def look(html):
            page.set_content(html)
            if "Bokeh" in html:
                page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
            return page.evaluate(CHECK)

        yield look


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named(problems_of, fault):
    [problem] = problems_of(f"<!doctype html>{FAULTS[fault]}")
    assert fault in problem


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_page_passes(problems_of, case):
    assert problems_of(f"<!doctype html>{SOUND[case]}") == []


def test_scrollbars_take_room(chromium):
    with chromium.new_context() as context:
        page = context.new_page()
        page.set_content("<div style='width: 100px; height: 50px; overflow: scroll'></div>")
        assert page.locator("div").evaluate("it => it.clientWidth") < 100


def test_the_faults_of_bokeh_plots_are_named(problems_of):
    def plot(name, width=300, points=(0.2, 0.8)):
        made = figure(width=width, height=160, x_range=(0, 1), y_range=(0, 1), tools="")
        made.update(css_classes=["card", f"card-{name}"], toolbar_location=None)
        made.line(list(points), list(points))
        return made

    crowded, cut = plot("crowded"), plot("cut")
    crowded.xaxis.ticker = FixedTicker(ticks=[0.5, 0.52])
    cut.add_layout(Label(x=0.9, y=0.5, text="Splashback"))
    slanted, tangled = plot("slanted"), plot("tangled")
    for made, step in ((slanted, 0.07), (tangled, 0.02)):
        made.xaxis.update(ticker=[0.51, 0.51 + step], major_label_orientation=0.8)
    plots = [plot("sound"), plot("empty", points=(5, 6)), plot("thin", width=70), crowded, cut]
    plots += [slanted, tangled]
    found = sorted(problems_of(file_html(plots, INLINE)))
    assert [problem.split(":")[0] for problem in found] == [
        f"card-{name}" for name in ("crowded", "cut", "empty", "tangled", "thin")
    ]
    faults = ("over each", "clipped", "no data", "over each", "is only")
    for problem, fault in zip(found, faults, strict=True):
        assert fault in problem
