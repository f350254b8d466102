"""Reports in a real browser."""

import contextlib
import shutil

import numpy as np
import pytest

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell_adapters import run
from asktell_adapters.cli.conduct import write_files
from asktell_adapters.drivers.live import LiveStudy
from asktell_adapters.report.study import write_report
from asktell_adapters.storage.export import stored_result
from asktell_adapters.storage.study_file import StudyReader
from asktell_evaluators import benchmark
from asktell_evaluators.procurement.sample import write_sample as write_hospital
from asktell_evaluators.trauma.sample import write_sample as write_region
from support import hostile
from support.places import missing_tool
from support.processes import asktell
from support.studies import plane_optimizer


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        missing_tool("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", "--disable-quic", "--no-proxy-server"]
        )


@contextlib.contextmanager
def opened(browser, folder):
    page, problems, address = (
        browser.new_page(viewport={"width": 1200, "height": 900}),
        [],
        (folder / "report.html").as_uri(),
    )
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: request.url != address and problems.append(request.url))
    page.goto(address)
    yield page
    assert problems == [] and page.evaluate("window.harmed") is None and page.locator("img").count() == 0
    page.close()


def pick_the_first_point(page, changing):
    """Click it as a user would, and see that the design shown follows."""
    assert "the compromise" in page.inner_text("#picked")
    before = page.inner_text(changing)
    page.locator("#front").scroll_into_view_if_needed()
    trace = page.evaluate("byId('front').data.findIndex((trace) => trace.customdata)")
    box = page.locator("#front .scatterlayer .trace").nth(trace).locator(".point").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=3)
    page.wait_for_selector("#front .hovertext")
    page.mouse.down()
    page.mouse.up()
    page.wait_for_selector("#picked:not(:has-text('compromise'))")
    assert page.inner_text(changing) != before
    page.click("#reset")
    assert page.inner_text(changing) == before


def test_a_study_with_hostile_names(browser, tmp_path):
    run(
        at.optimizer(hostile.PROBLEM, "m2m-iepsilon", budget=300, seed=1, population=30),
        hostile.evaluate,
        study=tmp_path,
        progress=False,
    )
    write_files(tmp_path)
    with opened(browser, tmp_path) as page:
        pick_the_first_point(page, "#variables")
        assert all(name in page.inner_text("main") for name in hostile.NAMES[:4])
        assert hostile.NAMES[1] in page.text_content("#front .xtitle") and hostile.NAMES[1] in page.inner_text(
            "#failures"
        )
        assert "(ε)" in page.inner_text("#curves")


def test_a_trauma_report(browser, tmp_path):
    region = write_region("scotland", tmp_path, incidents=2000)
    hospitals = tmp_path / "hospitals.csv"
    hospitals.write_text(hospitals.read_text().replace("Royal", "<img src=x onerror=window.harmed=1>"))
    asktell("trauma", "design", region, "--out", tmp_path, "--budget", 2000, "--algorithm", "nsga2:population=40")
    with opened(browser, tmp_path) as page:
        pick_the_first_point(page, "#changes")
        assert page.locator("#map .point").count() > 2000 and "change from today" in page.inner_text("#changes-title")


def test_a_procurement_report(browser, tmp_path):
    write_hospital("small", tmp_path)
    for name in ("diseases.csv", "treatments.csv", "supplies.csv"):
        (tmp_path / name).write_text(
            (tmp_path / name).read_text().replace("Disease 1,", "<img src=x>,").replace("S000001,", "<img src=y>,")
        )
    asktell("procurement", "plan", tmp_path, "--out", tmp_path)
    with opened(browser, tmp_path) as page:
        pick_the_first_point(page, "#order")
        assert "<img src=x>" in page.text_content("#spending") and "day " in page.inner_text("#shortages")
        page.fill("#find", "kit")
        assert 2 <= page.locator("#order tr").count() <= 3


def test_a_comparison_page(browser, tmp_path):
    asktell(
        "compare",
        "--algorithm",
        "nsga2,cmoea",
        "--problem",
        "zdt1,rastrigin",
        "--seeds",
        2,
        "--budget",
        400,
        "--out",
        tmp_path,
    )
    with opened(browser, tmp_path) as page:
        assert "front" in page.inner_text("#plots")
        page.select_option("#problem", "rastrigin")
        assert "error of every seed" in page.inner_text("#plots")


@pytest.mark.parametrize(("problem", "budget"), [("dtlz2", 100_000), ("rastrigin", 300), ("das-cmop4", 50), (None, 0)])
def test_large_single_objective_infeasible_and_empty_studies(browser, tmp_path, problem, budget):
    opt = at.optimizer(benchmark(problem).problem, "nsga2", budget=budget, seed=1) if problem else plane_optimizer()
    while problem and len(batch := opt.ask()):
        opt.tell(batch, np.asarray(benchmark(problem).evaluate(batch.x)))
    with LiveStudy(engine_of(opt), tmp_path) as live:
        live.advance()
    with StudyReader(tmp_path) as study:
        write_report(study, stored_result(study), tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 10_000_000
    with opened(browser, tmp_path) as page:
        assert f"{budget:,} designs were tried" in page.inner_text(".lead")


def test_a_noisy_report_shows_intervals_and_says_how_sure_it_is(browser, tmp_path):
    test = benchmark("department", days=2)
    result = run(at.optimizer(test.problem, budget=300, seed=1), test, study=tmp_path, progress=False)
    write_files(tmp_path)
    with opened(browser, tmp_path) as page:
        assert "with at least 90% certainty" in page.inner_text("#sureness")
        assert " to " in page.inner_text("#outputs") and "seed" not in page.inner_text("#variables")
        assert page.locator("#front .yerror").count() == len(result) > 1
        assert {"Confirmed", "Tried, not confirmed"} <= set(page.locator("#front .legendtext").all_text_contents())
