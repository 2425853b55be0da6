"""`stgk ui` in a browser. STGK_SCREENSHOTS names a folder to keep pictures of each step in."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from stgk_cli.store import views
from tests.helpers import COMMAND, FEW, serving

pytestmark = pytest.mark.slow
CHROMIUM = shutil.which("chromium")


@pytest.fixture
def page():
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": 1600, "height": 900})
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
        page.set_default_timeout(60_000)
        expect.set_options(timeout=60_000)
        yield page
        keep(page, "last")
        browser.close()


def keep(page, name):
    if folder := os.environ.get("STGK_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"))


def test_every_data_set_is_linked_and_the_one_that_ran_last_comes_last(run, store):
    run(*FEW, "model=naive")
    newer = [f"newer{i}" for i in range(6)]
    for name in newer:
        experiment = store.create_experiment(name)
        views.show_all_runs(store, experiment)
        store.create_run(experiment)
    run(*FEW, "model=naive")
    labels = [label for label, _ in views.links(store, "")]
    assert {f"{name}, all runs" for name in newer} < set(labels)
    assert labels[-1] == "diffusion, all runs"


@pytest.mark.skipif(not CHROMIUM, reason="needs chromium on the PATH")
def test_a_sweep_is_ranked_compared_and_opened(stgk, page):
    stgk("run", "-m", *FEW, "report=true", "model=naive,gp", "kernel=shek", "hydra.sweep.dir=here")
    ranking = json.loads(stgk("compare", "here", "--json").out)["runs"]
    with Path("said").open("w") as said, serving(*COMMAND, "ui", stdout=said):
        page.goto(re.search(r"diffusion, last sweep:\s+(\S+)", Path("said").read_text())[1])
        for place, run in enumerate(ranking):
            for text in (run["name"], str(run["mae_by_cell"])[:6]):
                expect(
                    page.locator(f"[row-index='{place}']").get_by_text(text).first
                ).to_be_in_viewport()
        for column in ("model", "mae_by_cell", "skill"):
            expect(
                page.get_by_role("columnheader").get_by_text(column, exact=True)
            ).to_be_in_viewport()
        keep(page, "ranking")

        for row in (0, 1):
            page.locator(f"[row-index='{row}'] input[type=checkbox]").first.check()
        page.get_by_role("button", name="Compare", exact=True).click()
        expect(page.get_by_text("Comparing 2 Runs").first).to_be_visible()
        expect(page.get_by_role("row", name=re.compile("^model .*naive")).first).to_be_attached()
        keep(page, "comparison")

        page.go_back()
        page.get_by_role("link", name="shek").first.click()
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("report.html").click()
        report = page.frame_locator("iframe")
        expect(report.get_by_role("heading", name="shek on diffusion")).to_be_visible()
        assert report.locator("img").first.evaluate("image => image.naturalWidth") > 0

        all_runs = re.search(r"diffusion, all runs:\s+(\S+)", Path("said").read_text())[1]
        page.goto(all_runs)
        page.reload()
        expect(page.get_by_role("link", name="shek").first).to_be_visible()
        keep(page, "all-runs")
        page.goto(all_runs.partition("/runs?")[0] + "/models")
        expect(page.get_by_role("link", name="shek").first).to_be_visible()
        keep(page, "models")
