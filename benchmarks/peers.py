"""runoff beside chainladder, prospicio and ibnr, in one run. Install the last two first.

python -m benchmarks.peers
"""

import logging
import timeit
import warnings
from collections.abc import Callable

import chainladder
import polars as pl

import runoff
from benchmarks.calibration_data import load_cases
from benchmarks.tables import long_table
from tests.support import load_line

DRAWS = 10_000
TAYLOR_ASHE = load_line("link_ratio/taylor_ashe.csv")


def milliseconds(works: dict[str, Callable[[], float]]) -> dict[str, float]:
    """Each one's best of fifteen. They take turns, as the machine's speed drifts."""
    rounds = [
        {name: min(timeit.repeat(work, number=1, repeat=3)) for name, work in works.items()}
        for _ in range(5)
    ]
    return {name: 1_000 * min(each[name] for each in rounds) for name in works}


def peer_triangle(table: pl.DataFrame) -> chainladder.Triangle:
    valued = table.with_columns(year=pl.col("origin") + pl.col("development") // 12 - 1)
    return chainladder.Triangle(
        valued.to_pandas(), "origin", "year", columns="paid", index="line", cumulative=True
    )


def paid_table(lines: list[runoff.Line]) -> pl.DataFrame:
    return long_table(lines).select("line", pl.col("origin").cast(int), "development", "paid")


def chainladder_bootstrap() -> Callable[[], float]:
    triangle = peer_triangle(paid_table([TAYLOR_ASHE]))

    def work() -> float:
        resampled = chainladder.BootstrapODPSample(DRAWS, random_state=0).fit_transform(triangle)
        return chainladder.Chainladder().fit(resampled).ibnr_.sum("origin").values.mean()

    return work


def bootstraps() -> dict[str, Callable[[], float]]:
    from ibnr import methods
    from prospicio.reserving import OdpBootstrap, Triangle

    table = paid_table([TAYLOR_ASHE])
    native = Triangle.from_long(*(table[name].to_list() for name in table.columns[1:]))
    cells = table.select(origin_period="origin", dev_lag="development", value="paid")
    return {
        "runoff": lambda: runoff.fit(TAYLOR_ASHE, "bootstrap").draws()["reserve"].mean(),
        "chainladder": chainladder_bootstrap(),
        "prospicio": lambda: OdpBootstrap(DRAWS).fit(native, "values").reserves.mean(),
        "ibnr": lambda: (
            methods.odp_bootstrap(cells, n_draws=DRAWS, seed=0).totals["mean_ibnr"][0].as_py()
        ),
    }


def macks() -> dict[str, Callable[[], float]]:
    """Each gives the sum of the lines' standard errors."""
    from prospicio.reserving import Mack, Triangle

    table = paid_table([case.line for case in load_cases()])

    def own() -> float:
        return runoff.fit_all(runoff.read(table, cumulative=True), "mack_paid")["std_error"].sum()

    def one_by_one() -> float:
        lines = runoff.read(table, cumulative=True).values()
        return sum(runoff.fit(line, "mack_paid").std_error for line in lines)

    def peer() -> float:
        developed = chainladder.Development(sigma_interpolation="mack").fit_transform(
            peer_triangle(table)
        )
        return chainladder.MackChainladder().fit(developed).total_mack_std_err_.to_numpy().sum()

    def native() -> float:
        columns = table.to_dict(as_series=False)
        triangle = Triangle.from_frame(columns, "origin", "development", "paid", keys="line")
        totals = Mack(sigma_interpolation="mack").fit(triangle, "paid").totals_frame()
        return sum(totals["standard_error"])

    return {"runoff": own, "line by line": one_by_one, "chainladder": peer, "prospicio": native}


def main() -> None:
    warnings.simplefilter("ignore")
    logging.getLogger("runoff").setLevel(logging.ERROR)
    for title, works in (("Bootstrap, 10,000 draws", bootstraps()), ("Mack on 158 lines", macks())):
        print(title)
        for name, time in milliseconds(works).items():
            print(f"  {name:12} {time:8.1f} ms   check figure {works[name]():,.0f}")


if __name__ == "__main__":
    main()
