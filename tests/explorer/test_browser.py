import itertools
import json
import re
import string

import pytest

pytest.importorskip("jupyterlab")
expect = pytest.importorskip("playwright.sync_api").expect

import snsbins as sb  # noqa: E402
from tests.explorer.lab import browser_path, notebook  # noqa: E402

pytestmark = pytest.mark.skipif(
    browser_path() is None, reason="no Chromium, and no SNSBINS_BROWSER"
)
SOURCE = """import snsbins as sb
workers = sb.example_data()
sb.explore(workers, x="experience", y="wage")"""


def choose(page, title, text):
    page.get_by_role("combobox", name=title, exact=True).click()
    page.keyboard.type(text)
    page.keyboard.press("Enter")
    page.keyboard.press("Escape")


def command(page, name):
    page.evaluate(f"jupyterapp.commands.execute('{name}').then(() => null)")


def test_a_session(tmp_path):
    expect.set_options(timeout=30_000)
    with notebook(tmp_path, SOURCE) as page:
        code, status = page.locator(".snsbins pre"), page.locator(".snsbins-status")
        image, still = page.locator(".snsbins-frame img"), page.locator(".snsbins-still")
        expect(code).to_contain_text("data=workers")
        expect(still).to_be_hidden()

        # "m" would turn the cell to Markdown, and "a" and "b" would add cells.
        choose(page, "controls", "abil")
        choose(page, "fixed effects", "firm")
        expect(code).to_contain_text("controls=['ability'], absorb=['firm']")
        expect(page.locator(".jp-Cell")).to_have_count(1)
        page.get_by_label("remove firm").click()
        expect(code).not_to_contain_text("absorb")

        page.get_by_role("tab", name="Rows", exact=True).click()
        choose(page, "filter by", "sector")
        choose(page, "sector is", "tech")
        expect(code).to_contain_text("d['sector'].isin(['tech'])")
        expect(status).to_contain_text("1,750 rows")
        page.get_by_role("button", name="Undo").click()
        expect(status).to_contain_text("5,000 rows")

        handle = page.locator(".snsbins .noUi-handle")
        handle.hover()
        page.mouse.down()
        page.mouse.move(handle.bounding_box()["x"] + 40, handle.bounding_box()["y"], steps=10)
        page.mouse.up()
        expect(code).to_contain_text("bins=")
        bins = re.search(r"bins=(\d+)", code.inner_text())[1]
        expect(status).to_contain_text(f"; {bins} bins")

        box, tip = image.bounding_box(), page.locator(".snsbins-tip")
        assert 0 < box["y"] < box["y"] + box["height"] < 768
        for down in range(0, int(box["height"]), 10):
            page.mouse.move(box["x"] + box["width"] / 2, box["y"] + down)
            if tip.is_visible():
                break
        expect(tip).to_contain_text(re.compile(r"experience: .* to .*rows.*wage: .*95%", re.S))

        page.get_by_role("button", name="Copy code").click()
        assert page.evaluate("navigator.clipboard.readText()") == code.inner_text()
        with page.expect_download() as download:
            page.get_by_title("Download as PDF").click()
        assert download.value.path().read_bytes().startswith(b"%PDF")

        # Reopened with the kernel stopped, the notebook shows the last view and no error.
        command(page, "docmanager:save")
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
        saved = json.loads((tmp_path / "explore.ipynb").read_text())["cells"][0]["outputs"]
        assert "image/png" in saved[-1]["data"]
        page.on("dialog", lambda dialog: dialog.accept())
        page.reload()
        expect(still).to_contain_text(f"bins={bins}")
        expect(still.locator("img")).to_be_visible()
        page.wait_for_function("document.body.textContent.includes('model not found')")
        expect(page.get_by_text("model not found")).to_be_hidden()


def test_keys_never_reach_the_notebook(tmp_path):
    expect.set_options(timeout=30_000)
    with notebook(tmp_path, SOURCE) as page:
        cells = (
            "jupyterapp.shell.currentWidget.model.toJSON().cells.map(c => [c.cell_type, c.source])"
        )
        before, root = page.evaluate(cells), page.locator(".snsbins")

        def type_every_letter():
            page.keyboard.type(string.ascii_lowercase + "dd123")
            assert page.evaluate(cells) == before

        for tab, controls in {
            "Data": ["[role=combobox]", "[type=checkbox]", ".noUi-handle", ".widget-toggle-button"],
            "Look": ["select", "[type=text]"],
            "Save": [".snsbins-side button", ".snsbins-tools button", "[role=tab]"],
        }.items():
            page.get_by_role("tab", name=tab, exact=True).click()
            type_every_letter()
            for control in controls:
                root.locator(f"{control}:visible").first.focus()
                type_every_letter()
        root.locator(".snsbins-pointer").click()
        type_every_letter()

        page.get_by_role("button", name="Test shapes").click()
        expect(root.get_by_text("concave")).to_be_in_viewport()
        page.get_by_role("tab", name="Data", exact=True).click()
        page.get_by_role("combobox", name="y", exact=True).fill("sect")
        expect(root.locator(".snsbins-unfit")).to_contain_text("sectornot numbers")

        names = []
        page.on("download", lambda download: names.append(download.suggested_filename))
        page.evaluate(
            "for (const k of ['PNG', 'CSV']) document.querySelector(`[title$='as ${k}']`).click()"
        )
        for _ in range(100):
            page.wait_for_timeout(200 * (len(names) < 2))
        assert sorted(names) == ["wage-by-experience.csv", "wage-by-experience.png"]


def test_every_groups_tests_are_in_reach_and_ctrl_s_saves(tmp_path):
    expect.set_options(timeout=30_000)
    source = SOURCE.replace("data()", "data().assign(region=lambda d: d.index % 4)")
    with notebook(tmp_path, source.replace('"wage")', '"wage", hue="region")'), width=1440) as page:
        page.get_by_role("button", name="Test shapes").click()
        tables, side = page.locator(".snsbins-tests"), page.locator(".snsbins-side")
        expect(tables).to_have_count(5)
        for level in range(4):
            expect(tables.nth(level)).to_contain_text(f"region = {level}")
        last = tables.last.locator("td").last
        side.hover()
        page.mouse.wheel(0, 2000)
        expect(last).to_be_in_viewport(ratio=1)

        page.get_by_role("tab", name="Data", exact=True).click()
        page.get_by_role("checkbox", name="log y").check()
        expect(page.locator(".snsbins pre")).to_contain_text("logy=True")
        page.keyboard.press("Control+s")
        page.wait_for_function("!jupyterapp.shell.currentWidget.model.dirty", timeout=20_000)
        assert json.loads((tmp_path / "explore.ipynb").read_text())["cells"][0]["outputs"]
        page.keyboard.type("bdd")
        page.keyboard.type("b")
        expect(page.locator(".jp-Cell")).to_have_count(1)


def test_a_narrow_window_keys_in_text_boxes_and_a_reload(tmp_path):
    expect.set_options(timeout=30_000)
    source = SOURCE.replace("data()", "data().round()").replace('"wage")', '"wage", bins=8)')
    with notebook(tmp_path, source, width=900) as page:
        image, code = page.locator(".snsbins-frame img"), page.locator(".snsbins pre")
        assert image.bounding_box()["width"] > 400

        dots = sb.binscatter(sb.example_data().round(), x="experience", y="wage", bins=8, ci="both")
        page.locator(".snsbins-pointer").scroll_into_view_if_needed()
        box, tip = image.bounding_box(), page.locator(".snsbins-tip")
        for across, down in itertools.product(range(10, 30, 3), range(90, 20, -4)):
            page.mouse.move(
                box["x"] + box["width"] * across / 100, box["y"] + box["height"] * down / 100
            )
            if tip.is_visible():
                break
        expect(tip).to_contain_text("{lower:.4g} to {upper:.4g}".format(**dots.intervals.iloc[0]))

        def saves():
            page.wait_for_function("jupyterapp.shell.currentWidget.model.dirty")
            page.wait_for_timeout(500)
            page.keyboard.press("Control+s")
            page.wait_for_function("!jupyterapp.shell.currentWidget.model.dirty", timeout=20_000)

        page.get_by_role("combobox", name="weights", exact=True).click()
        page.keyboard.press("Shift+Enter")
        page.get_by_role("combobox", name="controls", exact=True).click()
        page.keyboard.type("abil\n")
        expect(code).to_contain_text("ability")
        expect(code).not_to_contain_text("weights")
        saves()
        page.get_by_role("tab", name="Look", exact=True).click()
        page.locator(".snsbins [type=text]:visible").last.fill("from $5 to 10% of $")
        page.keyboard.press("Enter")
        expect(code).to_contain_text("10% of")
        saves()

        page.on("dialog", lambda dialog: dialog.accept())
        page.reload()
        page.get_by_role("tab", name="Data", exact=True).click()
        choose(page, "x", "hours")
        expect(page.locator(".snsbins-status")).to_contain_text("keeps an earlier picture")
