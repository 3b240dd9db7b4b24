"""A released name is never taken away, and none is added by accident."""

import importlib

import pytest

PUBLIC = {
    "livetpa": """
        EstimateUpdated HitRefused HitResult HitTaken InputError Job LivetpaError Notice Session Status
        StopReached __version__ open
    """,
    "livetpa.processing": """
        LINEAR_LIMIT Frf InverseWarning Measurement Mount Part Regularisation Uncertain Weighted blocked_force
        couple decouple force_transform generalised_variance impact_consistency impedance interface_completeness
        inverse_perturbation lognormal_interval magnitude_uncertainty monte_carlo nonlinearity passivity
        path_contributions phase_uncertainty predict rank_paths reciprocity sampled_interval
        sensor_transform simplified total_dispersion uncertainty_budget
    """,
    "livetpa.daq": """
        Block ChannelRequest Hammer HammerError ReplaySource Source SourceError SourceFault SourceRequest
        StreamInfo
    """,
    "livetpa.storage": """
        DamagedRecord DiskFull NewerFormat StorageError StoreBusy
    """,
    "livetpa.hardware_profiles": """
        DeviceProfile HammerProfile load_device load_hammer shipped_devices shipped_hammers
    """,
}


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names_are_those_listed(package):
    module = importlib.import_module(package)
    assert sorted(module.__all__) == sorted(PUBLIC[package].split())
    assert all(hasattr(module, name) for name in module.__all__)
