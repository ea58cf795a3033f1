"""The page, in a real browser."""

import pytest
from scipy import stats

from harness.report.benchmark.summary import p_text
from tests.benchmark.support import run, table

pytestmark = pytest.mark.slow

PLOTS = ("scores", "ranking", "paired", "forest", "time")


class Page:
    def __init__(self, browser):
        self.browser = browser

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def switch(self, kind, name):
        (label,) = [each for each in self.all(f"#{kind}-switches label") if each.text == name]
        label.click()

    def points(self):
        return [len(self.all(f"#{plot}-plot .point")) for plot in ("scores", "paired", "time")]

    def ranking(self):
        """{(pipeline, other): (p, effect)}."""
        cells = self.browser.execute_script(
            "return [...document.querySelectorAll('#ranking-plot button')].map(({dataset: d}) => "
            "[data.pipelines[d.pipeline], data.pipelines[d.other], +d.p, +d.effect])"
        )
        return {(pipeline, other): (p, effect) for pipeline, other, p, effect in cells}


@pytest.fixture
def page(browser, study):
    browser.get((study.folder / "report.html").as_uri())
    yield Page(browser)
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert "NaN" not in browser.execute_script("return document.querySelector('main').innerHTML")


def assert_ranking(page, results):
    rows = results.statistics.query("dataset == 'all'").itertuples()
    expected = {
        (row.pipeline, row.other): pytest.approx((row.p, row.effect), 1e-9, 0) for row in rows
    }
    assert page.ranking() == expected


def test_it_opens_with_the_numbers_of_the_result_files(page, study):
    assert page.points() == [119, 40, 119]
    assert_ranking(page, study)
    combined = study.statistics.query("pipeline == 'TS' and dataset == 'all'").iloc[0]
    *_, one, last = (row.get_attribute("textContent") for row in page.all("#forest-plot .row"))
    assert "not testable" in one
    assert "{effect:+.2f} [{effect_low:+.2f}, {effect_high:+.2f}]".format(**combined) in last


def test_a_name_stays_text(page, study):
    assert [each.text for each in page.all("#pipeline-switches label")] == list(
        study.scores["pipeline"].unique()
    )
    assert not page.all("img")


def test_switching_a_dataset_off_gives_the_analysis_without_it(page, study, tmp_path):
    assert not page.all("#subset")[0].is_displayed()
    page.switch("dataset", "thirty")
    assert page.points() == [29, 10, 29]
    assert len(page.all("#forest-plot .row")) == 3 and page.all("#subset")[0].is_displayed()
    assert_ranking(page, run(tmp_path, results=study.scores.query("dataset != 'thirty'")))
    page.switch("dataset", "thirty")
    assert_ranking(page, study)


def test_switching_a_pipeline_off_hides_it_and_keeps_the_correction(page):
    before = page.ranking()
    page.switch("pipeline", "TS")
    assert page.points() == [79, 39, 79]
    assert page.ranking() == {pair: cell for pair, cell in before.items() if "TS" not in pair}
    assert all("TS" not in page.all(f"#{plot}-plot")[0].text for plot in PLOTS)


def test_a_cell_chooses_the_pair(page):
    cell = page.all("#ranking-plot button[data-pipeline='2'][data-other='0']")[0]
    page.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", cell)
    cell.click()
    assert "AM − TS" in page.all("#forest-plot")[0].text


@pytest.mark.parametrize("kind", ["dataset", "pipeline"])
def test_everything_off_and_on_again(page, kind):
    on, off = page.all(f"#{kind}-switches button")
    off.click()
    assert all("This plot needs" in page.all(f"#{plot}-plot")[0].text for plot in PLOTS)
    on.click()
    assert page.points() == [119, 40, 119]


def test_the_normal_tail_is_scipys(page):
    scores = [-9, -3, -0.4, 0, 1.645, 2.999, 3, 6, 30]
    tails = page.browser.execute_script("return arguments[0].map((z) => normalTail(z))", scores)
    assert tails == pytest.approx(stats.norm.sf(scores), rel=1e-11, abs=0)


def test_an_exact_p_is_rounded_as_in_the_tables(page):
    values = [1 / 16, 1 / 16 + 1e-15, 3 / 16, 5 / 16, 0.0316, 1]
    shown = page.browser.execute_script("return arguments[0].map(pDigits)", values)
    assert shown == list(map(p_text, values)) and shown[:2] == ["0.062", "0.062"]


def test_a_wide_name_fits_beside_the_scores(browser, tmp_path):
    scores = table({"one": [[0.6, 0.7], [0.8, 0.7]]}, ["XdawnCov + MDM", "WWWWWWWWWW"])
    browser.get((run(tmp_path, results=scores, report=True).folder / "report.html").as_uri())
    starts = browser.execute_script(
        "return [...document.querySelectorAll('#scores-plot text')].map((t) => t.getBBox().x)"
    )
    assert min(starts) >= 0
