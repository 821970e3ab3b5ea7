"""Print each method's bias, coverage and interval width in simulated trials, beside those of R's mice."""

import argparse
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec

from benchmarks.validity import clustered, independent
from benchmarks.validity.in_r import has_mice, imputed_by_r
from benchmarks.validity.measure import Performance, before_deletion, imputed, performance
from benchmarks.validity.scenario import Case, Scenario

SCENARIOS = (*independent.SCENARIOS, *clustered.SCENARIOS)


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    methods = sorted({case.method for scenario in SCENARIOS for case in scenario.cases})
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validity", description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods, metavar="NAME", help="%(choices)s")
    parser.add_argument("--scenario", default="", metavar="TEXT", help="only the scenarios whose names hold this")
    parser.add_argument("--trials", type=int, help="for every method (default: 100 to 2,000, by its cost)")
    parser.add_argument("--r-trials", type=int, help="for every method in R; 0 leaves R out")
    parser.add_argument("-m", type=int, default=5, help="imputations (default: 5)")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(arguments)
    if (
        options.m < 2
        or (options.trials is not None and options.trials < 1)
        or min(options.r_trials or 0, options.seed) < 0
    ):
        parser.error("-m must be at least 2, --trials at least 1, and --r-trials and --seed at least 0")
    if not any(options.scenario in s.name and case.method in options.methods for s in SCENARIOS for case in s.cases):
        parser.error("no scenario has this name and one of these methods")
    return options


def chosen(options: argparse.Namespace) -> list[Scenario]:
    """The scenarios, each with the methods that were asked for and can run here."""
    if options.r_trials != 0 and not has_mice():
        print("R is left out: it needs the packages mice and jsonlite.\n")
        options.r_trials = 0
    for name, module, extra in (("miceforest", "miceforest", "forest"), ("bart", "stochtree", "trees")):
        if name in options.methods and find_spec(module) is None:
            print(f"{name} is left out: it needs the extra `{extra}`.\n")
            options.methods = [method for method in options.methods if method != name]

    def sized(case: Case) -> Case:
        trials = options.trials or case.trials
        r_trials = min(case.r_trials, trials) if options.r_trials is None else options.r_trials
        return replace(case, trials=trials, r_trials=r_trials if case.r_trials else 0)

    scenarios = (
        replace(scenario, cases=tuple(sized(case) for case in scenario.cases if case.method in options.methods))
        for scenario in SCENARIOS
        if options.scenario in scenario.name
    )
    return [scenario for scenario in scenarios if scenario.cases]


def row(label: str, results: list[Performance]) -> str:
    """The errors shown are the largest among the estimands."""
    cells = [f"{r.bias:+.3f} / **{100 * r.coverage:.1f}** / {r.width:.2f}" for r in results]
    errors = f"{max(r.bias_error for r in results):.3f} / {100 * max(r.coverage_error for r in results):.1f}"
    return "| " + " | ".join([label, f"{results[0].trials:,}", *cells, errors]) + " |"


def main(arguments: Sequence[str] | None = None) -> None:
    options = parse(arguments)
    scenarios, m, seed = chosen(options), options.m, options.seed
    jobs = [(scenario, case) for scenario in scenarios for case in scenario.cases if case.r_trials]
    from_r = iter(imputed_by_r(jobs, m, seed) if jobs else [])
    print(f"Each cell is bias / **coverage of the 95% interval** / its mean width, with m = {m}.")
    for scenario in scenarios:
        names = [f"{estimand.name} = {estimand.truth:.2f}" for estimand in scenario.estimands]
        lines = ["| " + " | ".join(["method", "trials", *names, "Monte Carlo error"]) + " |"]
        lines.append("|---" * (len(names) + 3) + "|")
        most = max(case.trials for case in scenario.cases)
        lines.append(row("nothing missing", performance(scenario, before_deletion(scenario, most, seed))))
        for case in scenario.cases:
            started = time.process_time()
            lines.append(row(f"`{case.method}`", performance(scenario, imputed(scenario, case, m, seed))))
            print(f"{scenario.name}, {case.method}: {time.process_time() - started:.1f} s", file=sys.stderr)
            if case.r_trials:
                label, trials = f"R's `{case.r_method or case.method}`", next(from_r)
                lines.append(row(label, performance(scenario, trials)) if trials else f"| {label} | all failed |")
        print(f"\n### {scenario.name}\n", *lines, sep="\n", flush=True)


if __name__ == "__main__":
    main()
