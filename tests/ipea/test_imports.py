import pickle
import subprocess
import sys
from graphlib import TopologicalSorter

import grimp

import ipea
from tests.harness.jobs import phase_job


def test_documents_their_display_and_the_client_have_no_import_cycle():
    graph = grimp.build_graph("ipea", cache_dir=None)
    packages = ("ipea.documents", "ipea.display", "ipea.client")
    modules = {module for module in graph.modules if module.startswith(packages)}
    assert {"ipea.documents.base", "ipea.client.service"} <= modules
    imports = {each: graph.find_modules_directly_imported_by(each) & modules for each in modules}
    # Sorting raises CycleError if there is a cycle.
    assert set(TopologicalSorter(imports).static_order()) == modules


def test_a_document_that_is_only_unpickled_keeps_its_repr_and_loads_no_scipy():
    run = ipea.run(phase_job())
    script = (
        "import pickle, sys; print(repr(pickle.load(sys.stdin.buffer)));"
        "import ipea; ipea.Client; print('scipy' in sys.modules)"
    )
    said = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(run))
    assert said.decode().splitlines() == [repr(run), "False"]
