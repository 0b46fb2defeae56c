"""Compare groups on a skewed or ordinal outcome, adjusted for covariates, using ranks.

Choose by the design, and call `help()` on that name:

- `RankANCOVA`: one factor, with covariates that are alike in all groups, as in a randomised trial.
- `RankFactorial`: crossed factors, repeated measures or clustered rows.
- `WeightedANCOVA`: groups that were not randomised, such as patients and controls.
- `KernelANCOVA`: the same, with curves of any shape in one to three covariates.
- `OrdinalANCOVA`: an odds ratio, a slope for each covariate, and adjusted means and shares.
- `screen`: a test of each of many outcomes. `joint_test`: one test of several.
- `Surv` and `Hierarchy`: censored and composite responses. `pool`: multiple imputations.
- `compare`: which groups differ on several outcomes. `table`: any results as a table for a paper.
- `power` plans a study, `classical` has the older tests, and `datasets` the papers' data.

`res.save(path)` stores results, and `load` opens them, in later releases too.

Examples
--------
>>> from rankcov import RankANCOVA, datasets
>>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
>>> round(res.pvalue, 4)
0.0306

`print(res.summary())` shows the tables, `res.compare()` which groups differ and by how much, and
`help(res)` all else that the results offer.
"""

from rankcov import _version, classical, datasets, exceptions, power
from rankcov._ancova.model import RankANCOVA
from rankcov._ancova.results import RankANCOVAResults
from rankcov._design.composite import Hierarchy, Surv
from rankcov._factorial.model import RankFactorial
from rankcov._factorial.results import RankFactorialResults
from rankcov._kernel.model import KernelANCOVA
from rankcov._kernel.results import KernelANCOVAResults
from rankcov._ordinal.model import OrdinalANCOVA
from rankcov._ordinal.results import OrdinalANCOVAResults
from rankcov._outcomes.compare import compare
from rankcov._outcomes.joint import joint_test
from rankcov._outcomes.pool import pool
from rankcov._outcomes.screen import screen
from rankcov._outcomes.table import table
from rankcov._results.comparisons import Comparisons
from rankcov._storage.files import load
from rankcov._weighted.model import WeightedANCOVA
from rankcov._weighted.results import WeightedANCOVAResults

__version__ = _version.VERSION

__all__ = [
    "Comparisons",
    "Hierarchy",
    "KernelANCOVA",
    "KernelANCOVAResults",
    "OrdinalANCOVA",
    "OrdinalANCOVAResults",
    "RankANCOVA",
    "RankANCOVAResults",
    "RankFactorial",
    "RankFactorialResults",
    "Surv",
    "WeightedANCOVA",
    "WeightedANCOVAResults",
    "classical",
    "compare",
    "datasets",
    "exceptions",
    "joint_test",
    "load",
    "pool",
    "power",
    "screen",
    "table",
]
