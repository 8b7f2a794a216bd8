"""Optuna's own tests for samplers, over all of ours."""

import pytest

import lsgo_optuna
from helpers import class_name

kit = pytest.importorskip("optuna.testing.pytest_samplers", reason="the kit ships with Optuna 4.8 and later")


@pytest.mark.filterwarnings("ignore::lsgo_plugins.FallbackWarning")
class TestSamplers(kit.BasicSamplerTestCase, kit.RelativeSamplerTestCase, kit.SingleOnlySamplerTestCase):
    @pytest.fixture
    def sampler(self, method):
        return getattr(lsgo_optuna, f"{class_name(method)}Sampler")
