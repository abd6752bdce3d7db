import html
import io
import json
import re
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import flowbound as fb

EVIL = ["<script>document.title='hacked'</script>", r"$\frac$ & {{7*7}}", '"><img src=x>']
PROBE = """
const link = document.querySelector("svg path:last-of-type");
link.dispatchEvent(new PointerEvent("pointermove", {bubbles: true}));
const flow = [...document.querySelectorAll("th")].find((th) => th.textContent.startsWith("flow"));
const rows = flow.closest("table").tBodies[0].rows;
const column = () => [...rows].map((r) => r.cells[flow.cellIndex].textContent);
flow.click();
const rising = column();
flow.click();
let saved;
window.Blob = class { constructor(parts) { saved = parts.join(""); } };
URL.createObjectURL = () => "#";
HTMLAnchorElement.prototype.click = () => {};
flow.closest("section").querySelector(".download").click();
document.body.dataset.seen = JSON.stringify({
  saved, headings: [...document.querySelectorAll("h2")].map((h) => h.textContent),
  overflow: document.documentElement.scrollWidth - innerWidth,
  title: document.title, tip: document.getElementById("tip").textContent, rising, falling: column(),
  labels: [...document.querySelectorAll("svg text")].map((text) => text.textContent),
  pictures: [...document.images].map((image) => image.naturalWidth > 0),
});
"""


@pytest.fixture(scope="module")
def plan():
    hops = [(EVIL[0], EVIL[1]), (EVIL[1], EVIL[2])]
    instance = fb.AFA(
        name=EVIL[0],
        nodes=EVIL,
        replicas=EVIL[:1],
        links=[{"from": a, "to": b, "capacity": 2000} for hop in hops for a, b in (hop, hop[::-1])],
        demands=[
            {"client": EVIL[1], "down": 900, "up": 80},
            {"client": EVIL[2], "down": 200, "up": 9},
        ],
    )
    return instance, fb.solve(instance)


def test_pictures_show_the_plan_and_names_stay_text(plan):
    figure = Figure()
    first, second, third, fourth = figure.subplots(1, 4)
    assert fb.plots.network(*plan, ax=first) is first
    assert first.collections[1].get_array().tolist() == pytest.approx([0.45, 4.45, 10, 55])
    fb.plots.route(*plan, EVIL[2], ax=second)
    assert sum(text.arrow_patch is not None for text in second.texts) == 4
    assert fb.plots.convergence(plan[1], ax=third).lines[0].get_ydata()[-1] == plan[1].objective
    library = fb.generate("vprp", nodes=3, programs=3, storage=0.7).replace(
        nodes=EVIL, programs=EVIL
    )
    image = fb.plots.placement(library, fb.solve(library), ax=fourth).images[0]
    assert image.get_array().sum(axis=0).tolist() == [3, 3, 3]
    figure.savefig(io.BytesIO())  # this fails if a name is read as mathematics


ONE_WAY_TRAFFIC = [
    fb.AFA(
        nodes=["a", "b"],
        links=[{"from": a, "to": b, "capacity": 100} for a, b in ("ab", "ba")],
        demands=[{"source": "a", "target": "b", "rate": 90}],
    ),
    fb.VPRP(
        nodes=["a", "b"],
        programs=["film"],
        size=[1],
        bandwidth=[90],
        storage_capacity=[1, 0],
        storage_cost=[[1, 1]],
        link_capacity=[[0, 100], [100, 0]],
        transmission_cost=[[[0, 1], [1, 0]]],
    ),
]


@pytest.mark.parametrize("instance", ONE_WAY_TRAFFIC, ids=lambda instance: instance.problem)
def test_an_idle_direction_stays_grey(instance, here):
    instance = instance.replace(coordinates=[[0, 0], [1000, 0]])
    result = fb.solve(instance, "local", max_iterations=1)
    busy = fb.plots.network(instance, result, ax=Figure().subplots()).collections[1]
    assert [segment.tolist() for segment in busy.get_segments()] == [[[0, 0], [500, 0]]]
    fb.report(instance, result, output="plan.html")
    drawn = dict(re.findall(r'<path d="(.*?)" stroke="(.*?)"', Path("plan.html").read_text()))
    assert drawn["M850.0 50.0L450.0 50.0"] == "#c4c4c4" != drawn["M50.0 50.0L450.0 50.0"]


def test_notebook_cards_escape_names(plan):
    for shown in plan:
        assert "<script>" not in shown._repr_html_()
        assert html.escape(EVIL[0]) in shown._repr_html_()


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_report_in_a_browser(plan, here):
    fb.report(*plan, output="plan.html")
    page = Path("plan.html").read_text()
    assert not re.search(r"""(src|href)=["'](?!data:)""", page)
    # The probe needs the page's policy to let one more script in.
    page = page.replace("script-src ", "script-src 'nonce-probe' ")
    Path("probed.html").write_text(
        f'{page}<script nonce="probe">onload = () => {{{PROBE}}}</script>'
    )
    flags = [
        "--headless",
        "--no-sandbox",
        "--window-size=400,800",
        "--disable-background-networking",
        f"--user-data-dir={here}/browser",
    ]
    command = ["chromium", *flags, "--dump-dom", (here / "probed.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search('data-seen="(.*?)"', dom)[1]))
    assert seen["title"].endswith(EVIL[0])
    assert seen["labels"] == [name[:30] for name in EVIL]
    assert seen["tip"].startswith(f"{EVIL[0]}->{EVIL[1]}\ncapacity (Mbit/s): 2,000")
    assert seen["rising"] == seen["falling"][::-1] == ["9", "89", "200", "1,100"]
    assert seen["pictures"] == [True]
    assert (seen["headings"][0], seen["headings"][-1]) == ("Map", "How the gap closed")
    assert seen["overflow"] <= 0
    saved = pd.read_csv(io.StringIO(seen["saved"]))
    assert saved["flow (Mbit/s)"].tolist() == [1100, 200, 89, 9]
    assert saved.iloc[0, 0] == f"{EVIL[0]}->{EVIL[1]}"


def test_a_workbook_has_units_and_keeps_names_as_text(here):
    names = ["=1+1", "007"]
    instance = fb.AFA(
        nodes=names,
        links=[{"from": names[0], "to": names[1], "capacity": 10, "length": 200}],
        demands=[{"source": names[0], "target": names[1], "rate": 4}],
    )
    for _ in range(2):
        fb.solve(instance).write_tables("plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    link, route = (
        {a.value: b for a, b in zip(*book[s].rows, strict=True)} for s in ("links", "routes")
    )
    assert [(link[end].value, link[end].data_type) for end in ("from", "to")] == [
        (n, "s") for n in names
    ]
    assert (link["utilisation (%)"].value, link["utilisation (%)"].number_format) == (0.4, "0.0%")
    assert route["delay (ms)"].value == pytest.approx(2 + 1)
    openpyxl.Workbook().save("mine.xlsx")
    with pytest.raises(fb.InputError, match="choose another name"):
        fb.solve(instance).write_tables("mine.xlsx")


def test_a_report_lists_a_replans_changes(plan, here):
    instance, result = plan
    later = instance.replace(demands=instance.demands[:1])
    fb.report(later, fb.solve(later, start=result), output="plan.html")
    assert "What changes" in Path("plan.html").read_text()


def test_a_report_on_a_design_and_none_on_a_false_result(plan, here):
    fb.design("topohub:sndlib/polska", latency=0.4, gap=0.05).write("design.json")
    fb.report("design.json", output="design.html")
    assert "buffer (packets)" in Path("design.html").read_text()
    with pytest.raises(fb.InputError, match="does not fit"):
        fb.report(plan[0].replace(objective="flow"), plan[1], output="plan.html")
