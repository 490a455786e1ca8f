"""A tail of 1.02 on every line of chainladder's `clrd`. This looks for absurd errors.

python -m benchmarks.tails
"""

import logging
from collections import Counter
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import runoff

SETTINGS = '[defaults.judgement]\ntail = { factor = 1.02, reason = "A trial." }\n'


def size_of(line):
    paid, incurred, premium = (np.nansum(line.diagonal(m)) for m in ("paid", "incurred", "premium"))
    return max(paid, incurred) + premium


def outcomes(line, method, config):
    try:
        estimate = runoff.fit(line, method, config=config, simulations=200)
    except runoff.NotApplicableError:
        return ["reason"]
    codes = {warning.code for warning in estimate.warnings}
    if (estimate.std_error or 0) > 10 * size_of(line) > 0:
        codes.add("over ten times its size" + ", unflagged" * ("out_of_scale" not in codes))
    return ["reserve", *codes]


def main() -> None:
    logging.getLogger("runoff").setLevel(logging.ERROR)
    lines = runoff.read(Path(find_spec("chainladder").origin).parent / "utils/data/clrd.csv")
    with TemporaryDirectory() as folder:
        config = Path(folder) / "runoff.toml"
        config.write_text(SETTINGS)
        for method in ("blend", "mack_paid", "mack_incurred"):
            found = Counter(e for line in lines.values() for e in outcomes(line, method, config))
            print(method, dict(found.most_common()))


if __name__ == "__main__":
    main()
