import unittest

import pytest

import qbb

dimod = pytest.importorskip("dimod")
testing = pytest.importorskip("dimod.testing")
QbbSampler = qbb.adapters.QbbSampler


@testing.load_sampler_bqm_tests(QbbSampler)
class TestDimodsOwnSuite(unittest.TestCase):
    def test_api(self):
        testing.assert_sampler_api(QbbSampler())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_finds_the_ground_state(vartype):
    bqm = dimod.generators.gnp_random_bqm(["a", 1, "1", (2, 3), *range(5, 11)], 0.8, vartype, random_state=1)
    samples = QbbSampler().sample(bqm)
    assert samples.info["status"] == "optimal"
    assert samples.first.energy == pytest.approx(dimod.ExactSolver().sample(bqm).first.energy)


def test_a_cqm_of_every_vartype_with_a_discrete_constraint():
    s, i, (a, b) = dimod.Spin("s"), dimod.Integer("i", lower_bound=-2, upper_bound=4), dimod.Binaries("ab")
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(s * i - 3 * a * i + b * s + 0.5)
    cqm.add_discrete(["a", "b"])
    cqm.add_constraint(i + 2 * s + 1 <= 2)
    exact = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible).first
    assert QbbSampler().sample_cqm(cqm).first.sample == exact.sample


def test_an_empty_cqm():
    assert QbbSampler().sample_cqm(dimod.ConstrainedQuadraticModel()).info["status"] == "optimal"


def test_refusals_name_the_constraint():
    a, b = dimod.Binaries("ab")
    for row, extra, cause in (
        (a * b <= 0, {}, "quadratic.*'mine'"),
        (a + b <= 1, {"weight": 2}, "soft.*'mine'"),
    ):
        cqm = dimod.ConstrainedQuadraticModel()
        cqm.add_constraint(row, label="mine", **extra)
        with pytest.raises(qbb.InputError, match=cause):
            QbbSampler().sample_cqm(cqm)


def test_parameters_of_other_samplers_only_warn():
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="num_reads"):
        assert QbbSampler().sample_ising({"a": 1}, {}, num_reads=10).first.energy == -1


def dense_bqm(seed):
    return dimod.generators.uniform(16, "SPIN", low=-1, high=1, seed=seed)


@pytest.mark.parametrize("options", [{}, {"gap": 1e-6}, {"gap": None, "seed": None}])
@pytest.mark.parametrize("offset", [1e9, -1e18])
def test_an_offset_hides_no_better_sample(offset, options):
    bqm, seen = dense_bqm(1), []
    shifted = bqm + offset
    samples = QbbSampler().sample(shifted, callback=seen.append, **options)
    assert bqm.energy(samples.first.sample) == pytest.approx(dimod.ExactSolver().sample(bqm).first.energy)
    assert samples.info["status"] == "optimal"
    assert samples.info["bound"] == pytest.approx(samples.first.energy, rel=1e-12)
    assert [p.objective for p in seen if p.x is not None][-1] == pytest.approx(
        samples.first.energy, rel=1e-12
    )


@pytest.mark.parametrize("seed", range(3))
def test_nor_does_a_penalty_or_a_bias_that_acts_as_an_offset(seed):
    penalised, biased = dense_bqm(seed), dense_bqm(seed)
    penalised.add_linear_equality_constraint([(v, 1) for v in range(16)], 1e4, -4)
    biased.add_linear(0, 1e9)
    for bqm in (penalised, biased):
        least = dimod.ExactSolver().sample(bqm).first.energy
        assert QbbSampler().sample(bqm).first.energy == pytest.approx(least, abs=1e-4, rel=0)


def test_an_offset_beside_open_and_real_variables():
    i, r = dimod.Integer("i"), dimod.Real("r")
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(i * i - 14.2 * i + 0.3 * r + 1e9)
    cqm.add_constraint(r - 1.7 * i >= 0.1)
    samples = QbbSampler().sample_cqm(cqm)
    assert samples.first.sample == {"i": 7, "r": pytest.approx(12, abs=1e-3)}
    assert samples.info["bound"] - 1e9 == pytest.approx(-46.8, abs=1e-3)
