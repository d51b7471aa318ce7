"""A component in propagate mode with its fields by their own names, for tests of whole seas."""

import numpy as np

from bandmodule_bmi import BandBmi

SCHEMES = ["explicit", "implicit"]
CARRIED = {"propagation.open_water": "carried", "propagation.open_concentration": 0}


def component(shape, spacing, frequencies, step=1800.0, directions=24, **keys):
    """Directions are Cartesian. No cell is given waves until its ``incoming_height`` is set."""
    bmi = BandBmi()
    bins = {"frequencies": frequencies, "directions": np.arange(directions) * 360 / directions}
    spectrum = bins | {"convention": "cartesian", "incoming": "parameters", "outgoing": "none"}
    bmi.configure(
        {"mode": "propagate", "time.step": step, "grid.shape": shape, "grid.spacing": [spacing] * 2}
    )
    bmi.configure({"spectrum": spectrum, **keys})
    bmi.initialize()
    fields = bmi._running.model.fields
    fields["incoming_height"][:], fields["incoming_period"][:] = np.nan, 10.0
    return bmi, {
        name: each if name.startswith("energy") else each.reshape(*shape, *each.shape[1:])
        for name, each in fields.items()
    }


def assert_budget_closes(fields):
    gained = fields["energy_in"] + fields["energy_from_wind"]
    lost = fields["energy_out"] + fields["energy_dissipated"]
    np.testing.assert_allclose(gained - lost, fields["energy_stored"], atol=1e-11 * gained[0])
