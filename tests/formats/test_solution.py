import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.errors import InputError
from solver.formats.printing import value_lines
from solver.formats.solution import LAYOUTS, read_solution, solution_text
from tests.formats.samples import FIXED_MPS, MPS, SOLUTIONS, parsed, saved


@pytest.fixture
def problem(tmp_path):
    return parsed(tmp_path, MPS, "mps")


def printed(values):
    return value_lines(("",) * len(values), np.array(values, dtype=float).tobytes(), b" ").decode().split()


def test_layouts_written(problem):
    x = np.array([-0.25, 5, -0.0])
    assert solution_text(problem, x) == b"Variable_name\tVariable_value\nx2\t-0.25\ni3\t5\nb4\t0\n"
    assert solution_text(problem, x, "gurobi") == b"# Objective value = -7.25\nx2 -0.25\ni3 5\nb4 0\n"


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False)))
def test_any_value_is_printed_exactly(values):
    assert [float(word) for word in printed(values)] == values


def test_ordinary_values_are_printed_exactly_and_briefly():
    generator = np.random.default_rng(0)
    edges = np.concatenate([2.0 ** np.arange(-20, 60), 10.0 ** np.arange(-6, 18)])
    spread = generator.uniform(-1, 1, 50_000) * 10.0 ** generator.integers(-5, 16, 50_000)
    values = np.concatenate([edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf), spread]).tolist()
    assert [float(word) for word in printed(values)] == values
    assert printed([0.1, 1e-4, -12.345, 1e6, 1 / 3]) == ["0.1", "0.0001", "-12.345", "1000000", repr(1 / 3)]


@pytest.mark.parametrize(
    ("layout", "omitted"), [("competition", np.nan), ("gurobi", np.nan), ("scip", 0), ("qplib", 0)]
)
def test_layouts_read(tmp_path, problem, layout, omitted):
    x = read_solution(saved(tmp_path, SOLUTIONS[layout], "x.sol"), problem)
    np.testing.assert_array_equal(x, [-0.25, 5, omitted])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("names", [("x 1", "y  2"), ("#1", "objvar"), ("objvar", "größe")])
def test_awkward_names_survive(tmp_path, layout, names):
    problem = parsed(tmp_path, FIXED_MPS, "mps").changed(names=names)
    path = saved(tmp_path, solution_text(problem, np.array([1 / 3, 2]), layout), "x.sol")
    assert read_solution(path, problem).tolist() == [1 / 3, 2]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("i3                5.000000000000000\n", [0, 5, 0]),
        ("i3 5\n", [np.nan, 5, np.nan]),
        ("=obj= 1\ni3 5\n", [0, 5, 0]),
        ("Variable_name;Variable_value\ni3;5\n", [np.nan, 5, np.nan]),
        ("Variable_name,Variable_value\ni3,5\n", [np.nan, 5, np.nan]),
    ],
)
def test_relatives_of_the_layouts(tmp_path, problem, content, values):
    np.testing.assert_array_equal(read_solution(saved(tmp_path, content, "x.sol"), problem), values)


def test_qplib_names_stand_for_places(tmp_path, problem):
    path = saved(tmp_path, "objvar 1\nx3 7\n", "x.sol")
    assert read_solution(path, problem.changed(names=("a", "b", "c"))).tolist() == [0, 7, 0]
    with pytest.raises(InputError, match="no variable 'x3'"):
        read_solution(path, problem.changed(names=("x2", "x4", "b3")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "1: the file holds no values"),
        ("x2 1\ny 2", "2: the model has no variable 'y'"),
        ("x2 1\nx2 2", "2: a second value for 'x2'"),
        ("x2 nan", "1: the value 'nan' of 'x2' is not a finite number"),
        ("x2 0,5", "1: the value '0,5'"),
        ("x2 1\ni3", "2: expected a name and a value"),
        ("solution status: infeasible\nno solution available", "2: the file holds no solution"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, problem, content, message):
    with pytest.raises(InputError, match=f"x.sol:{message}"):
        read_solution(saved(tmp_path, content, "x.sol"), problem)


def test_gurobi_reads_our_file_and_we_read_its(tmp_path, problem):
    gurobipy = pytest.importorskip("gurobipy")
    x = np.array([1 / 3, 5, 0])
    with gurobipy.Env(params={"OutputFlag": 0}) as env:
        model = gurobipy.read(str(saved(tmp_path, MPS.replace("RANGES\n    RNG  e2  12\n", ""), "m.mps")), env)
        model.read(str(saved(tmp_path, solution_text(problem, x, "gurobi"), "ours.sol")))
        model.update()
        assert model.Start == x.tolist()
        model.optimize()
        model.write(str(tmp_path / "its.sol"))
        assert read_solution(tmp_path / "its.sol", problem).tolist() == model.X


def test_scips_own_file_is_read(tmp_path):
    import pyscipopt

    problem = parsed(tmp_path, "max x + y - z\nst\n c: x + 2 y + z <= 4\nbounds\n x <= 3\nend\n", "lp")
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / "model.lp"))
    model.optimize()
    model.writeBestSol(str(tmp_path / "x.sol"))
    assert read_solution(tmp_path / "x.sol", problem).tolist() == [3, 0.5, 0]
