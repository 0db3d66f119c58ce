"""Every estimator, fitted on the built-in profiles and scored on the 28 real days."""

from measuring import PACKAGES, real_island
from results import publish

import fcuc_case as fc
from fcuc_case.reporting.tables import shown

COLUMNS = (
    "estimator test_mae_mw own_mae_mw total_error worst_over_mw worst_under_mw operation_cost_eur "
    "simulated_ufls_mw realised_vs_reference days_solved binaries"
)

if __name__ == "__main__":
    scores = fc.compare(real_island(), dataset=fc.build_dataset(fc.load_island()))
    table = shown(scores.table.reset_index(), COLUMNS)
    shares = [f"{share:.0%}" for share in scores.table["saving_share"]]
    table.insert(1, "Share of the simulator's saving", shares)
    publish(__file__, list(table), table.to_numpy().tolist(), (*PACKAGES, "scikit-learn"))
    print(scores.yardsticks.groupby("case")["realised_cost_eur"].mean().round(2).to_string())
