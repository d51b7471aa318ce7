"""The CF check that every output must pass."""

import re

from compliance_checker.suite import CheckSuite


def cf_complaints(path):
    """The checker's errors and warnings about a file."""
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(path)) as dataset:
        groups, crashes = suite.run_all(dataset, ["cf:1.11"])["cf:1.11"]
    failed = [group for group in groups if group.weight >= 2 and group.value[0] < group.value[1]]
    messages = [message for group in failed for message in group.msgs or [group.name]]
    # CF 1.11 took up UGRID's roles in its appendix K, and the checker does not know them yet.
    return [each for each in messages if not re.search("mesh_topology|face_node", each)] + list(crashes)
