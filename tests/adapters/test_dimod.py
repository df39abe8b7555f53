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
