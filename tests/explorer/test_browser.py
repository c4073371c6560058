import re

import pytest

pytest.importorskip("jupyterlab")
expect = pytest.importorskip("playwright.sync_api").expect

from tests.explorer.lab import browser_path, notebook  # noqa: E402

SOURCE = 'import snsbins as sb\nsb.explore(sb.example_data(), x="experience", y="wage")'


@pytest.mark.skipif(browser_path() is None, reason="no Chromium on PATH, and no SNSBINS_BROWSER")
def test_in_jupyterlab(tmp_path):
    expect.set_options(timeout=30_000)
    with notebook(tmp_path, SOURCE) as page:
        code, status = page.locator(".snsbins pre"), page.locator(".snsbins-status")
        image = page.locator(".snsbins img").first
        expect(status).to_contain_text("5,000 rows")

        def settles_on(text):
            expect(code).to_contain_text(text)
            expect(status).to_contain_text("5,000 rows")
            page.wait_for_function(
                "[...document.querySelectorAll('.snsbins img')].every(i => i.complete)"
            )
            return image.screenshot()

        pictures, place = [settles_on("y='wage')")], image.bounding_box()
        page.get_by_label("y", exact=True).select_option("hours")
        pictures.append(settles_on("y='hours'"))
        page.get_by_label("controls", exact=True).select_option("ability")
        pictures.append(settles_on("controls=['ability']"))

        handle = page.locator(".snsbins .noUi-handle")
        handle.hover()
        page.mouse.down()
        page.mouse.move(handle.bounding_box()["x"] + 120, handle.bounding_box()["y"], steps=20)
        page.mouse.up()
        pictures.append(settles_on("bins="))
        bins = re.search(r"bins=(\d+)", code.inner_text())[1]
        expect(status).to_contain_text(f"; {bins} bins")
        expect(page.get_by_label("automatic")).not_to_be_checked()
        assert len(set(pictures)) == 4

        page.get_by_label("controls", exact=True).select_option("sector")
        page.get_by_text("Fixed effects, clusters and weights").click()
        page.get_by_label("fixed effects", exact=True).select_option("worker")
        last_good = settles_on("absorb=['worker']")
        page.get_by_label("x", exact=True).select_option("ability")  # constant within worker
        expect(status).to_contain_text("not identified")
        expect(code).to_contain_text("x='experience'")
        assert image.screenshot() == last_good
        page.get_by_label("x", exact=True).select_option("wage")
        assert settles_on("x='wage'") != last_good

        assert {k: image.bounding_box()[k] for k in ("width", "height")} == {
            k: place[k] for k in ("width", "height")
        }
        expect(page.locator(".jp-OutputArea-output")).to_have_count(1)
        expect(page.locator(".jp-OutputArea img")).to_have_count(2)
