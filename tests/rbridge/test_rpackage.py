"""ctimpute from R, through reticulate."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ctimpute as ct
from rbridge.session import PACKAGE

pytestmark = pytest.mark.slow


@pytest.fixture
def shell(r, tmp_path):
    """Run a command where R has reticulate, and Python has no rpy2."""
    r("1", packages=["reticulate", "testthat", "rmarkdown"])
    (tmp_path / "rpy2.py").write_text("raise ImportError('the R package must not need rpy2')")
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "R_LIBS": str(tmp_path)}
    environment.pop("RETICULATE_PYTHON", None)

    def run(*command, **more):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment | more, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    return run


def test_r_cmd_check_with_its_testthat_suite(shell, r, tmp_path):
    r("1", packages=["haven", "nnet", "MASS"])
    shell("R", "CMD", "build", PACKAGE)
    # The check would fetch CRAN's index, so it gets an empty repository instead.
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (profile := tmp_path / "profile.R").write_text('options(repos = c(CRAN = Sys.getenv("EMPTY_REPOSITORY")))\n')
    options = {
        "RETICULATE_PYTHON": sys.executable,
        "_R_CHECK_TESTS_NLINES_": "0",
        "R_PROFILE_USER": str(profile),
        "EMPTY_REPOSITORY": f"file://{tmp_path}",
    }
    done = shell("R", "CMD", "check", "--no-manual", "--run-donttest", f"ctimpute_{ct.__version__}.tar.gz", **options)
    log = done.stdout + done.stderr
    assert "WARNING" not in log
    assert "unable to access" not in log
    assert "FAIL 0" in (tmp_path / "ctimpute.Rcheck/tests/testthat.Rout").read_text()


def test_one_command_installs_it_and_the_vignette_runs(shell, tmp_path):
    shell(sys.executable, "-m", "rbridge", "install", "--library", tmp_path)
    shutil.copy(Path(__file__).parents[2] / "vignettes/from_r.Rmd", tmp_path)
    shell("Rscript", "-e", "rmarkdown::render('from_r.Rmd', quiet = TRUE)")
    assert "std_error" in (tmp_path / "from_r.html").read_text(encoding="utf-8")


def test_plain_reticulate(shell):
    code = """
        ct <- reticulate::import("ctimpute")
        d <- mice::nhanes2
        d$chl <- as.integer(d$chl)
        d$flag <- c(NA, d$bmi[-1] > 25)
        d$text <- ifelse(is.na(d$hyp), NA, c("u", "v", "v"))
        imp <- ct$mice(d, m = 3, seed = 1, method = list(bmi = "norm"))
        ask <- reticulate::py_eval("lambda x: [*x.nmis.tolist(), ' '.join(x.logged_events.message).count('logical')]")
        cat(imp$m, unlist(ask(imp)))
    """
    done = shell("Rscript", "-e", ";".join(code.strip().splitlines()), RETICULATE_PYTHON=sys.executable)
    assert done.stdout == "3 0 9 8 10 0 8 1"


def test_what_a_release_kept_with_saverds_gives_the_same_tables_and_a_report(shell, tmp_path):
    tests = Path(__file__).parents[1]
    (tmp_path / "check.R").write_text("""
        given <- commandArgs(trailingOnly = TRUE)
        for (file in c(list.files(given[1], full.names = TRUE), given[2])) source(file)
        kept <- readRDS(given[3])
        found <- tables(kept$results)
        stopifnot(all.equal(found, kept$tables, tolerance = 1e-8), length(found) == 13)
        for (name in names(kept$results)) ct_report(kept$results[[name]], paste0(name, ".html"))
        for (name in c("record", "headline")) writeLines(tryCatch(ct_get(kept$results$spc, name), error = toString))
    """)
    files = (PACKAGE / "R", tests / "rbridge/kept.R", tests / "files/kept/1/results.rds")
    paths = os.pathsep.join(map(str, (tmp_path, PACKAGE.parents[1])))
    done = shell("Rscript", "check.R", *files, RETICULATE_PYTHON=sys.executable, PYTHONPATH=paths)
    assert "has no 'record'" in done.stdout
    assert "has no 'headline'" in done.stdout
    assert ["Methods paragraph" in page.read_text(encoding="utf-8") for page in tmp_path.glob("*.html")] == [True] * 4
