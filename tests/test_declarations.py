"""What cannot follow from the records of fields and keys is held to them here."""

import inspect

import pytest
from standard_names.standardname import is_valid_name

import bandmodule as bm
from bandmodule.fields import FIELDS, ON_REQUEST, WIND
from bandmodule.keys import keys_of
from bandmodule.physics.choices import Physics, PropagationChoices

# The keys that mean nothing to a function: it takes one step, or is steady, or gives no stress.
UNCONCERNED = {
    "transform": {"healing_time"},
    "evolve": {"healing_time", "partial_breakup"},
    "transect": {"healing_time", "stress_limit"},
    "propagate": set(),
}


@pytest.mark.parametrize("name", UNCONCERNED)
def test_every_key_and_input_is_a_documented_keyword(name):
    function = getattr(bm, name)
    keywords = set(inspect.signature(function).parameters)
    wanted = {
        *keys_of(Physics),
        *ON_REQUEST,
        *keys_of(PropagationChoices if name == "propagate" else Physics),
    }
    assert wanted - keywords - set(WIND) == UNCONCERNED[name]
    assert [keyword for keyword in keywords if keyword not in function.__doc__] == []


def test_the_bmi_names_are_distinct_standard_names():
    names = [each.bmi for each in FIELDS]
    assert [name for name in names if not is_valid_name(name) or names.count(name) > 1] == []
