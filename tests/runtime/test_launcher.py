import os
import subprocess
import sys
from contextlib import nullcontext

import pytest

from bandmodule import InputError
from bandmodule.cli.demo import find_mpiexec
from bandmodule.runtime.launcher import among_ranks, launched_rank
from bandmodule.runtime.ranks import is_first, rank_count

LAUNCHES = {  # the variables, whether there may be other ranks, and this one's number
    "no launcher": ({}, False, 0),
    "a batch script, outside srun": ({"SLURM_NTASKS": "64", "SLURM_PROCID": "0"}, False, 0),
    "one rank of MPICH": ({"PMI_SIZE": "1", "PMI_RANK": "0"}, False, 0),
    "Open MPI inside a step of one task": (
        {"OMPI_COMM_WORLD_SIZE": "4", "PMIX_RANK": "3", "SLURM_STEP_NUM_TASKS": "1", "SLURM_PROCID": "0"},
        True,
        3,
    ),
    "MPICH's -pmi-port": ({"PMI_PORT": "node:37787", "PMI_ID": "1", "MPI_LOCALNRANKS": "2"}, True, 1),
    "prterun inside a step of one task": (
        {"PRTE_LAUNCHED": "1", "PMIX_RANK": "3", "SLURM_STEP_NUM_TASKS": "1", "SLURM_PROCID": "0"},
        True,
        3,
    ),
    "srun": ({"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "5"}, True, 5),
    "PALS with one rank on each machine": ({"PALS_LOCAL_SIZE": "1", "PALS_RANKID": "2"}, True, 2),
}


@pytest.mark.parametrize("launch", LAUNCHES)
def test_a_launcher_is_known_by_its_variables(launch, monkeypatch):
    variables, among, rank = LAUNCHES[launch]
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", variables)
        found = among_ranks(), launched_rank()
    assert found == (among, rank)


@pytest.mark.parametrize("rank", [0, 1, 2])
def test_without_a_size_or_mpi_the_first_rank_may_be_alone_and_the_second_reports(rank, monkeypatch):
    monkeypatch.setenv("PRTE_LAUNCHED", "1")
    monkeypatch.setenv("PMIX_RANK", str(rank))
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", None)
    assert is_first() == (rank < 2)
    with pytest.raises(InputError, match="cannot be loaded") if rank else nullcontext():
        assert rank_count() == 1


def test_ranks_are_found_under_mpichs_pmi_port():
    if not (mpiexec := find_mpiexec()) or "HYDRA" not in subprocess.getoutput(f"{mpiexec} --version"):
        pytest.skip("the launcher is not MPICH's")
    program = "from bandmodule.runtime.ranks import *; is_first() and print(rank_count())"
    command = [mpiexec, "-pmi-port", "-n", "2", sys.executable, "-c", program]
    assert subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout == "2\n"
