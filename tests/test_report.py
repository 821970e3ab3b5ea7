import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest

import ctimpute as ct
from tests.conftest import unavailable
from tests.files.test_saving import examples
from tests.frames import numeric, quietly

HOSTILE = "<img src=x onerror=alert(1)> {{ 7 * 7 }}"


@pytest.fixture
def page(tmp_path):
    return lambda result, **options: ct.report(result, tmp_path / "r.html", **options).read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def imp():
    data = numeric(60).assign(**{HOSTILE: np.where(np.arange(60) % 7, ["<b>", "&"] * 30, None)})
    data["who"] = [None if i == 3 else f"SECRET{i}" for i in range(60)]
    return quietly(ct.mice, data.set_axis([f"ROW{i}" for i in range(60)]), seed=123)


def test_the_page_has_every_part_and_the_pooled_numbers(imp, page):
    html = page(imp, analysis="a ~ b")
    assert re.findall("<h2[^>]*>(.*?)</h2>", html) == [
        *("Pooled results", "Missing data", "Imputation models", "Logged events", "Convergence"),
        *("Observed against imputed", "Assumptions", "Methods paragraph", "Seed and versions"),
    ]
    assert f">{ct.pool(imp.with_('a ~ b')).summary().loc['b', 'estimate']:.4g}<" in html
    assert "The seed is 123" in html
    assert "predictive mean matching for a, b and c" in html
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.{5})', html))


def test_text_stays_text_and_patients_stay_out_unless_asked(imp, page):
    html = page(imp, title=HOSTILE)
    assert "<img src=x" not in html
    assert unescape(html).count(HOSTILE) > 3
    assert "SECRET" not in html
    assert "ROW5" not in html
    assert "SECRET5" in (asked := page(imp, patients=True))
    assert "<b>" not in asked


def test_every_result_has_a_page(page):
    results = {type(one).__name__: one for one in quietly(list, examples())}
    po, data = results["PotentialOutcomes"], results["PotentialOutcomes"].imputations.data
    others = [
        results["ReferenceBased"].tipping_point(deltas=[0, 9]),
        po.sensitivity(),
        ct.diagnostics.augmentation(po, seed=1),
        ct.diagnostics.balance(data, treatment="arm", covariates=["x", "z"]),
        quietly(ct.diagnostics.adversarial_balance, po, time_limit=1, seed=1),
        quietly(ct.diagnostics.overimpute, results["Mids"], seed=1),
        quietly(ct.mcar, numeric(), seed=1),
        ct.D1(results["Mira"]),
        results["Mids"].filter(np.arange(40) < 30),
    ]
    for result in [*results.values(), *others]:
        assert re.search("<td|<li>", page(result, patients=True)), result


def test_a_failure_leaves_the_earlier_page(imp, page, tmp_path):
    (tmp_path / "r.html").write_text("mine")
    with pytest.raises(ct.InputError, match="Cannot report a DataFrame"):
        page(imp.data)
    assert (tmp_path / "r.html").read_text() == "mine"


def test_chromium_reads_the_names_as_text_and_prints(imp, page, tmp_path):
    if not (chromium := shutil.which("chromium")):
        unavailable("needs Chromium")
    pictures = page(imp).count("<figure>")
    command = [
        chromium,
        "--headless",
        "--no-sandbox",
        "--disable-background-networking",
        f"--user-data-dir={tmp_path}/profile",
    ]
    command += ["--dump-dom", f"--print-to-pdf={tmp_path}/r.pdf", (tmp_path / "r.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    assert len(re.findall('<img src="', dom)) == pictures
    assert "&lt;img src=x" in dom
    assert (tmp_path / "r.pdf").read_bytes().count(b"/Subtype /Image") >= pictures


def test_a_repeated_id_stays_out_and_a_borrowed_run_claims_no_seed(page):
    data = numeric(120, "ab").assign(who=[f"SECRET{i // 4}" for i in range(120)])
    data.loc[:3, "a"] = np.nan
    imp = quietly(ct.mice, data, m=2, maxit=1, seed=1)
    assert imp.logged_events["message"].str.contains("SECRET").any()
    assert "SECRET" not in page(imp)
    assert "records no seed" in page(ct.as_mids(imp.complete("long", include=True)))


def test_the_methods_paragraph_counts_what_was_imputed_and_names_what_was_not(page, dataset):
    html = unescape(page(quietly(ct.mice, dataset("cdisc_adsl"), m=2, maxit=1, seed=1)))
    assert "In 1 of 254 records (0.4%) we imputed 2 values." in html
    assert "Blanks in DISCONFL (110 records), DSRAEFL (162 records) and DTHFL (251 records) were left missing" in html
    assert "2 levels of 'TRT01P'" in html
    assert "[a level]" not in html


def test_a_value_that_does_not_apply_is_not_counted_as_imputed(page):
    data = numeric(60, "ab").fillna(0).assign(smokes=["yes", "yes", "no"] * 20)
    data["packs"] = np.where((data["smokes"] == "yes") & (data.index > 2), data.index % 11, np.nan)
    html = page(ct.mice(data, applies={"packs": {"smokes": "yes"}}, m=2, maxit=1, seed=1))
    assert "In 2 of 60 records (3.3%) we imputed 2 values." in html
    assert "Blanks in packs (20 records) were left missing." in html
