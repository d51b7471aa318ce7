"""The case that the tests of the component share. Its axes all differ in length."""

import json
import tomllib

import numpy as np

from bandmodule.fields import FIELD
from bandmodule_bmi import BandBmi

NAME = {name: record.bmi for name, record in FIELD.items()}  # the first form of each
SHAPE = (3, 5)
FREQUENCIES = [0.08, 0.1, 0.125, 0.16]
DIRECTIONS = [30.0 * step for step in range(12)]
DEFAULTS = {
    "mode": "band",
    "time": {"step": 900.0, "end": 86400.0},
    "grid": {"shape": list(SHAPE), "spacing": [400.0, 500.0]},
    "spectrum": {"frequencies": FREQUENCIES, "directions": DIRECTIONS, "convention": "going_to"},
}


def write_config(folder, **changes):
    """Write the case, with sections merged and None removing a key."""
    lines = []
    for key, value in (DEFAULTS | changes).items():
        if isinstance(value, dict):
            lines += [(f"{key}.{inner}", item) for inner, item in (DEFAULTS.get(key, {}) | value).items()]
        else:
            lines.append((key, value))
    text = "".join(f"{key} = {json.dumps(value)}\n" for key, value in lines if value is not None)
    assert tomllib.loads(text)
    path = folder / "waves.toml"
    path.write_text(text)
    return path


def from_file(path):
    """The [grid] section that names a file."""
    return {"file": str(path), "shape": None, "spacing": None}


def initialized(folder, **changes):
    bmi = BandBmi()
    bmi.initialize(str(write_config(folder, **changes)))
    return bmi


def field(bmi, name):
    """A variable's own buffer: [cell], or [cell, frequency, direction]."""
    values, grid = bmi.get_value_ptr(NAME[name]), bmi.get_var_grid(NAME[name])
    return values.reshape(bmi.get_grid_shape(grid, np.empty(3, int)) if bmi.get_grid_rank(grid) == 3 else -1)


def load(bmi, seed=0):
    """Write a random sea and random ice, with one open cell, through the pointers."""
    random = np.random.default_rng(seed)
    ranges = {
        "incoming": (0, 2),
        "concentration": (0.3, 0.7),
        "thickness": (1, 2),
        "floe_diameter": (60, 150),
    }
    for name, (low, high) in ranges.items():
        field(bmi, name)[...] = random.uniform(low, high, field(bmi, name).shape)
    field(bmi, "concentration")[0] = 0
    return bmi


def outputs(bmi):
    """A copy of every output, by field."""
    names = bmi.get_output_var_names()
    return {name: field(bmi, name).copy() for name in NAME if NAME[name] in names}


def stepped(bmi, **inputs):
    """The outputs after setting these fields and taking a step."""
    for name, values in inputs.items():
        field(bmi, name)[...] = values
    bmi.update()
    return outputs(bmi)


def assert_same(found, expected, tolerance=0.0):
    """Outputs agree to ``tolerance`` of each one's largest value; by default exactly."""
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        slack = tolerance * np.nanmax(np.abs(values), initial=0)
        np.testing.assert_allclose(found[name], values, rtol=0, atol=slack, err_msg=name)
