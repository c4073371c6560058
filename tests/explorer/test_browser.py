import re
import string

import pytest

pytest.importorskip("jupyterlab")
expect = pytest.importorskip("playwright.sync_api").expect

from tests.explorer.firefox import FIREFOX, firefox  # noqa: E402
from tests.explorer.lab import IDLE, browser_path, notebook, server  # noqa: E402

pytestmark = pytest.mark.skipif(
    browser_path() is None, reason="no Chromium, and no SNSBINS_BROWSER"
)
SOURCE = """import snsbins as sb
workers = sb.example_data()
sb.explore(workers, x="experience", y="wage")"""
SAME_PICTURE = """async (image, other) => {
    const bytes = async (url) => String(new Uint8Array(await (await fetch(url)).arrayBuffer()));
    return (await bytes(image.src)) === (await bytes(other));
}"""


@pytest.fixture(scope="module")
def jupyter(tmp_path_factory):
    expect.set_options(timeout=30_000)
    with server(tmp_path_factory.mktemp("jupyter")) as running:
        yield running


def choose(page, title, text):
    page.get_by_role("combobox", name=title, exact=True).click()
    page.keyboard.type(text)
    page.keyboard.press("Enter")
    page.keyboard.press("Escape")


def command(page, name):
    page.evaluate(f"jupyterapp.commands.execute('{name}').then(() => null)")


def saves_with_ctrl_s(page):
    page.wait_for_function("jupyterapp.shell.currentWidget.model.dirty")
    page.wait_for_timeout(500)
    page.keyboard.press("Control+s")
    page.wait_for_function("!jupyterapp.shell.currentWidget.model.dirty", timeout=20_000)


def test_a_session(jupyter):
    with notebook(jupyter.url_of_new("session", SOURCE)) as page:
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
        bins = int(float(handle.get_attribute("aria-valuenow")))
        expect(code).to_contain_text(f"bins={bins}")
        expect(status).to_contain_text(f"; {bins} bins")

        box, tip = image.bounding_box(), page.locator(".snsbins-tip")
        assert 0 < box["y"] < box["y"] + box["height"] < 768
        for down in 3 * [*range(0, int(box["height"]), 10)]:  # the first pass asks for the texts
            page.mouse.move(box["x"] + box["width"] / 2, box["y"] + down)
            page.wait_for_timeout(20)
            if tip.is_visible():
                break
        expect(tip).to_contain_text(re.compile(r"experience: .* to .*rows.*wage: .*95%", re.S))

        page.get_by_role("button", name="Copy code").click()
        assert page.evaluate("navigator.clipboard.readText()") == code.inner_text()
        page.get_by_role("button", name="Copy caption").click()
        assert page.evaluate("navigator.clipboard.readText()").startswith("Binscatter of wage")
        with page.expect_download() as download:
            page.get_by_title("Download as PDF").click()
        assert download.value.path().read_bytes().startswith(b"%PDF")

        # Reopened with the kernel stopped, the notebook shows the last view and no error.
        command(page, "docmanager:save")
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
        assert "image/png" in jupyter.saved_outputs("session")[-1]["data"]
        page.reload()
        expect(still).to_contain_text(f"bins={bins}")
        expect(still.locator("img")).to_be_visible()
        page.wait_for_function("document.body.textContent.includes('model not found')")
        expect(page.get_by_text("model not found")).to_be_hidden()


def test_keys_never_reach_the_notebook(jupyter):
    source = SOURCE.replace("data()", "data().assign(**{f'v{i}': range(5000) for i in range(30)})")
    with notebook(jupyter.url_of_new("keys", source)) as page:
        cells = (
            "jupyterapp.shell.currentWidget.model.toJSON().cells.map(c => [c.cell_type, c.source])"
        )
        before, root = page.evaluate(cells), page.locator(".snsbins")

        def type_every_letter():
            page.keyboard.type(string.ascii_lowercase + "dd123")
            assert page.evaluate(cells) == before

        code, controls = (
            root.locator("pre"),
            page.get_by_role("combobox", name="controls", exact=True),
        )
        for keys in (
            ["Tab"],
            ["Escape"],
            ["a", "b", "i", "Enter"],
        ):  # its list is long, and scrolls
            controls.click()
            for key in keys:
                page.keyboard.press(key)
            assert root.evaluate("root => root.contains(document.activeElement)")
        page.get_by_role("combobox", name="x", exact=True).click()
        page.keyboard.type("hours\n")
        expect(page.get_by_role("combobox", name="x", exact=True)).to_be_focused()
        expect(code).to_contain_text("x='hours', y='wage', controls=['ability']")
        page.get_by_role("button", name="Undo").click()
        page.keyboard.press("Shift+Enter")
        page.get_by_role("checkbox", name="log y").check()
        expect(code).to_contain_text("x='experience', y='wage', controls=['ability'], logy=True")

        for tab, controls in {
            "Data": ["[role=combobox]", "[type=checkbox]", ".noUi-handle", ".widget-toggle-button"],
            "Look": ["select", "[type=text]"],
            "Save": [".snsbins-side button", ".snsbins-tools button", "[role=tab]"],
        }.items():
            page.get_by_role("tab", name=tab, exact=True).click()
            type_every_letter()
            for control in controls:
                root.locator(f"{control}:visible:not(:disabled)").first.focus()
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


def test_groups_their_tests_and_a_drag_on_their_difference(jupyter):
    source = SOURCE.replace("data()", "data().assign(region=lambda d: d.index % 4)")
    source = source.replace('"wage")', '"wage", hue="region")')
    with notebook(jupyter.url_of_new("groups", source), width=1440) as page:
        page.get_by_role("button", name="Test shapes").click()
        tables, side = page.locator(".snsbins-tests"), page.locator(".snsbins-side")
        expect(tables).to_have_count(5)
        for level in range(4):
            expect(tables.nth(level)).to_contain_text(f"region = {level}")
        last = tables.last.locator("td").last
        side.hover()
        page.mouse.wheel(0, 2000)
        expect(last).to_be_in_viewport(ratio=1)

        code, status = page.locator(".snsbins pre"), page.locator(".snsbins-status")
        page.get_by_role("tab", name="Rows", exact=True).click()
        choose(page, "filter by", "region")
        choose(page, "region is", "0")
        choose(page, "region is", "1")
        expect(code).to_contain_text("isin([0, 1])")
        page.get_by_role("tab", name="Data", exact=True).click()
        page.get_by_label("minus").select_option("0")
        expect(code).to_contain_text(".difference(1, 0).plot()")
        page.get_by_role("tab", name="Fit", exact=True).click()
        expect(page.get_by_label("binning")).to_be_disabled()

        image, handle = page.locator(".snsbins-frame img"), page.locator(".snsbins .noUi-handle")
        step = page.locator(".snsbins .noUi-base").bounding_box()["width"] / 99
        handle.hover()
        start, pictures = handle.bounding_box(), set()
        page.mouse.down()
        for moved in range(1, 33):
            page.mouse.move(start["x"] + start["width"] / 2 + moved * step, start["y"])
            page.wait_for_timeout(100)
            pictures.add(image.get_attribute("src"))
        page.mouse.up()
        bins = int(float(handle.get_attribute("aria-valuenow")))
        assert bins > 30 and len(pictures) > 3
        expect(code).to_contain_text(f".difference(1, 0, bins={bins}).plot()")
        expect(status).to_contain_text(f"; {bins} bins")
        still = page.locator(".snsbins-still")
        expect(still).to_contain_text(f"bins={bins}")
        assert image.evaluate(SAME_PICTURE, still.locator("img").get_attribute("src"))

        saves_with_ctrl_s(page)
        assert f"bins={bins}" in str(jupyter.saved_outputs("groups"))
        page.keyboard.type("bddb")
        expect(page.locator(".jp-Cell")).to_have_count(1)


def test_a_narrow_window_keys_in_text_boxes_and_a_lost_link(jupyter):
    with notebook(jupyter.url_of_new("narrow", SOURCE), width=900) as page:
        image, code = page.locator(".snsbins-frame img"), page.locator(".snsbins pre")
        status = page.locator(".snsbins-status")
        assert image.bounding_box()["width"] > 400

        page.get_by_role("combobox", name="weights", exact=True).click()
        page.keyboard.press("Shift+Enter")
        page.get_by_role("combobox", name="controls", exact=True).click()
        page.keyboard.type("abil\n")
        expect(code).to_contain_text("ability")
        expect(code).not_to_contain_text("weights")
        saves_with_ctrl_s(page)

        page.get_by_role("tab", name="Look", exact=True).click()
        page.locator(".snsbins [type=text]:visible").last.press_sequentially("from $5 to 10% of $")
        page.keyboard.press("Control+s")  # without Enter
        expect(code).to_contain_text("10% of")
        for _ in range(100):
            page.wait_for_timeout(200)
            if "10% of" in str(jupyter.saved_outputs("narrow")):
                break
        else:
            pytest.fail("The title was not saved.")
        expect(status).not_to_contain_text("earlier picture")

        page.wait_for_function("!jupyterapp.shell.currentWidget.model.dirty")
        page.evaluate("jupyterapp.shell.currentWidget.close()")
        expect(code).to_have_count(0)
        page.evaluate("void jupyterapp.commands.execute('docmanager:open', {path: 'narrow.ipynb'})")
        page.get_by_role("tab", name="Data", exact=True).click()
        choose(page, "x", "hours")
        expect(status).to_contain_text("keeps an earlier picture")
        page.get_by_role("button", name="Undo").click()
        expect(status).not_to_contain_text("earlier picture")


def test_notebook_7(jupyter):
    pytest.importorskip("notebook")
    with notebook(jupyter.url_of_new("seven", SOURCE, "notebook")) as page:
        choose(page, "x", "hours")
        expect(page.locator(".snsbins pre")).to_contain_text("x='hours'")
        with page.expect_download() as download:
            page.get_by_title("Download as PNG").click()
        assert download.value.suggested_filename == "wage-by-hours.png"
        assert download.value.path().read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(FIREFOX is None, reason="no Firefox")
def test_firefox(jupyter, tmp_path):
    """Playwright drives only its own build of Firefox, so this uses Firefox's own protocol."""
    with firefox(jupyter.url_of_new("firefox", SOURCE), tmp_path) as tab:
        tab.wait_for(IDLE)
        tab.run("void jupyterapp.commands.execute('notebook:run-all-cells')")
        tab.click("[role=combobox][aria-label=x]")
        tab.type("hours\n")
        tab.wait_for("document.querySelector('.snsbins pre').textContent.includes(`x='hours'`)")
        tab.click("[title='Download as PNG']")
        assert tab.downloaded("wage-by-hours.png").startswith(b"\x89PNG")
