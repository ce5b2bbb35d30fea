import json
import shutil

import pytest

from tests.evaluation.support import ASCENT, DESCENT, primheur, write_index, write_results

ODD = "<img src=x onerror=alert(1)> <b>&amp;"
FINDER = "</script><a href='#'>x</a>"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
NO_LOOKUPS = ["--disable-background-networking", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]


@pytest.fixture
def page_file(tmp_path, capsys):
    index = write_index(tmp_path, {"down": "min", "up": "max", ODD: "min"})
    index.write_text(index.read_text().replace("up,MIQCQP-mixed", "up,climbing"))
    for entry, cut in (("ours", 3), (ODD, 1)):
        for name, rows in (("down", DESCENT), ("up", ASCENT), (ODD, DESCENT[:2])):
            write_results(tmp_path / entry / name, rows[:cut])
    record = {"format_version": 1, "class": None, "sense": "min", "options": {"time_limit": 10, "seed": 0}}
    record["instance"] = {"name": "down", "path": "down.mps", "sha256": None}
    record["incumbents"] = [{"finder": finder} for finder in ("rounding", "rounding", FINDER)]
    (tmp_path / "ours/down/run.json").write_text(json.dumps(record))
    words = ["report", tmp_path / "ours", tmp_path / ODD, "--index", index, "--html", tmp_path / "report.html"]
    assert primheur(capsys, *words)[0] == 0
    return tmp_path / "report.html"


def test_no_name_reaches_the_page_as_markup(page_file):
    text = page_file.read_text()
    assert "onerror=alert(1)" in text and "<img src=x" not in text and FINDER not in text


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_page_works_offline(page_file):
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=NO_LOOKUPS).new_page(offline=True)
        troubles, requests = [], []
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(page_file.as_uri())

        def texts(selector):
            return page.locator(selector).all_text_contents()

        def plotted(plot, path):
            return page.evaluate(f"document.getElementById('{plot}').{path}")

        assert texts("#gap .legendtext") == ["ours", ODD]
        assert texts("#finders .ytick") == [FINDER] and not page.locator("img, b, .plot text a").count()
        page.select_option("#which", "all")
        assert plotted("finders", "data[0].x") == [2, 1]
        page.select_option("#measure", "gap")
        assert "gap" in texts("#profile .xtitle")[0]
        page.uncheck("#log")
        assert plotted("gap", "layout.xaxis.type") == "linear"

        for descending in (False, True):
            page.click("#runs th:has-text('gap %')")
            gaps = [float(text) for text in texts("#runs td:nth-child(7)")]
            assert len(gaps) == 6 and gaps == sorted(gaps, reverse=descending)
        page.fill("#filter", "down")
        assert texts("#runs td:first-child") == ["down", "down"]
        page.click("#runs td button")
        assert plotted("incumbents", "data[0].y") == [13, 12, 11, 11]
        page.select_option("#scale", "gap")
        assert plotted("incumbents", "data[0].y")[:2] == pytest.approx([200 / 13, 100 / 12])
        page.fill("#filter", "")
        page.select_option("#group", label="climbing")
        assert texts("#runs td:first-child") == ["up", "up"] and texts("#instance option") == ["up"]
        assert not troubles and requests == [page_file.as_uri()]
