import csv

import numpy as np
import pytest
from matplotlib.image import imread
from qiskit.quantum_info import SparsePauliOp

import ipea
from examples import h2_curve

CHEMICAL_ACCURACY = 1.6e-3


def test_the_coefficients_have_the_fci_energy_as_their_lowest():
    for row in h2_curve.read_rows():
        matrix = SparsePauliOp(h2_curve.LABELS, [row[p] for p in h2_curve.LABELS]).to_matrix()
        assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(row["fci"], abs=1e-7)


def test_one_batch_gives_the_curve_with_warned_points_marked(embedded):
    rows = h2_curve.read_rows()
    with ipea.Client(embedded.url) as client:
        results = h2_curve.estimate(client, rows)

    for row, result in zip(rows, results, strict=True):
        low, high = result.energy.interval
        assert low <= row["fci"] <= high
        assert result.warnings or abs(result.energy.value - row["fci"]) < CHEMICAL_ACCURACY
    warned = [bool(result.warnings) for result in results]
    assert (warned[0], warned[-1]) == (False, True)
    points = h2_curve.draw(rows, results).axes[0].lines[1:]
    assert [point.get_markerfacecolor() == "white" for point in points] == warned


def test_the_script_writes_a_picture(embedded, monkeypatch, tmp_path):
    monkeypatch.setenv("IPEA_URL", embedded.url)
    h2_curve.main([str(tmp_path / "curve.png")])
    assert imread(tmp_path / "curve.png").shape[:2] == (900, 1050)


def test_the_published_curve_is_accurate_or_warned_of(shared_data):
    with (shared_data / "h2_omalley2016.csv").open(newline="") as file:
        rows = [[float(cell) for cell in row] for row in list(csv.reader(file))[1:]]
    accurate = 0
    for seed, (_, *coefficients, exact, _) in enumerate(rows):
        terms = list(zip(("II", "IZ", "ZI", "ZZ", "YY", "XX"), coefficients, strict=True))
        problem = {"kind": "hamiltonian", "terms": terms, "state": "01"}
        result = ipea.run({"problem": problem, "seed": seed, **h2_curve.SETTINGS}).result
        within = abs(result.energy.value - exact) < CHEMICAL_ACCURACY
        assert within or result.warnings
        accurate += within
    assert len(rows) == 54
    assert accurate >= 45
