import pytest

import thiele
from support import ROOT, TERM_BASIS, TERM_POINTS
from thiele.basis.load import load_basis
from thiele.shocks.bases import Bases

STANDARD = ROOT / "assumptions/shocks/standard.toml"
SAMPLES = [*(ROOT / "assumptions").glob("*.toml"), *(ROOT / "assumptions/textbook").glob("*.toml")]


@pytest.mark.parametrize("sample", sorted(SAMPLES), ids=lambda path: path.stem)
def test_they_apply_to_every_sample_and_leave_terms_and_reserves_alone(sample):
    basis = load_basis(sample)
    bases = Bases(basis)
    bases.add_shocks(STANDARD)
    combined = bases.resolve()["combined"]
    for label, setup in basis.setups.items():
        moved = {
            k for k, table in combined[label].tables.items() if table is not setup.tables.get(k)
        }
        assert "experience.mortality" in moved
        assert all(key.startswith("experience.") for key in moved)


def test_a_monthly_product_with_reserves_equals_its_separate_run():
    result = thiele.sensitivities(TERM_POINTS, TERM_BASIS, STANDARD)
    # The sample's reserving basis has its own interest, so this edit moves experience alone.
    earned = float(load_basis(TERM_BASIS).setups["term"].tables["experience.interest"].values)
    alone = thiele.run(TERM_POINTS, TERM_BASIS, overrides={"experience.interest": earned + 0.01})
    assert result.scenarios["interest_up"]["npv"] == pytest.approx(alone.summary["npv"], rel=1e-12)
