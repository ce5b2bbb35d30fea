"""Write models from seventeen trades that no benchmark set holds: python benchmarks/families.py FOLDER [SEED].

Each comes in a medium and a large size, with an index for `primheur bench`. It needs gurobipy, only to write the files.
"""

import argparse
import csv
from collections.abc import Callable
from pathlib import Path

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from numpy.random import Generator
from scipy import sparse, spatial

from primheur import Problem

BINARY = {"vtype": GRB.BINARY}


def ramp_loss_svm(model: gp.Model, random: Generator, large: bool) -> None:
    """A linear classifier that may give up on a sample at a fixed price. A tenth of the labels is wrong."""
    samples, features = (6000, 30) if large else (400, 10)
    data = random.normal(size=(samples, features)).round(3)
    labels = np.sign(data @ random.normal(size=features)) * np.where(random.random(samples) < 0.1, -1, 1)
    weights, offset = model.addMVar(features, lb=-10, ub=10), model.addMVar(1, lb=-10, ub=10)
    loss, dropped = model.addMVar(samples, ub=2), model.addMVar(samples, **BINARY)
    model.addConstr((labels[:, None] * data) @ weights + labels * offset >= 1 - loss - 500 * dropped)
    model.setObjective(weights @ weights / 2 + loss.sum() + 2 * dropped.sum())


def random_network(random: Generator, nodes: int) -> sparse.csr_matrix:
    """The incidence matrix of a ring with random chords, each an arc both ways."""
    ring = np.arange(nodes)
    ends = np.column_stack([np.tile(ring, 3), np.append((ring + 1) % nodes, random.integers(nodes, size=2 * nodes))])
    ends = ends[ends[:, 0] != ends[:, 1]]
    tail, head = np.vstack([ends, ends[:, ::-1]]).T
    arcs = np.arange(len(tail))
    shape = nodes, len(arcs)
    incidence = sparse.csr_matrix((np.ones(len(arcs)), (head, arcs)), shape)
    incidence -= sparse.csr_matrix((np.ones(len(arcs)), (tail, arcs)), shape)
    return incidence


def network_design(model: gp.Model, random: Generator, large: bool) -> None:
    """Arcs of a random graph are built at a fixed cost, and delay the traffic by the square of their load."""
    nodes, sources = (400, 12) if large else (60, 5)
    incidence = random_network(random, nodes)
    arcs = incidence.shape[1]
    demand = random.integers(1, 10, (nodes, sources)) * (random.random((nodes, sources)) < 0.1)
    demand[random.choice(nodes, sources, replace=False), np.arange(sources)] -= demand.sum(axis=0)
    flow, load, built = (model.addMVar((arcs, sources)), model.addMVar(arcs), model.addMVar(arcs, **BINARY))
    model.addConstr(incidence @ flow == demand)
    model.addConstr(load == flow.sum(axis=1))
    model.addConstr(load <= demand.clip(0).sum() / 2 * built)
    length = random.uniform(1, 5, arcs).round(2)
    model.setObjective(40 * length @ built + length @ load + 0.02 * (length * load) @ load)


def freight_routing(model: gp.Model, random: Generator, large: bool) -> None:
    """Each shipment takes one route. A lane pays for whole trucks, and for the square of its load."""
    nodes, shipments = (80, 200) if large else (25, 40)
    incidence = random_network(random, nodes)
    ends = np.array([random.choice(nodes, 2, replace=False) for _ in range(shipments)]).T
    lanes, weight = incidence.shape[1], random.integers(1, 12, shipments)
    takes, load = model.addMVar((lanes, shipments), **BINARY), model.addMVar(lanes)
    trucks, length = model.addMVar(lanes, ub=4, vtype=GRB.INTEGER), random.uniform(1, 5, lanes).round(2)
    model.addConstr(incidence @ takes == np.eye(nodes)[:, ends[1]] - np.eye(nodes)[:, ends[0]])
    model.addConstr(load == takes @ weight)
    model.addConstr(load <= 24 * trucks)
    model.setObjective(30 * length @ trucks + 0.01 * (length * load) @ load)


def hydro_cascade(model: gp.Model, random: Generator, large: bool) -> None:
    """Reservoirs in series sell power, which is flow times head. A turbine has a least flow and a start-up cost."""
    plants, hours = (30, 168) if large else (5, 48)
    price = (40 + 15 * np.sin(np.arange(hours) * np.pi / 12) + random.normal(0, 3, hours)).round(1)
    inflow = random.uniform(1, 4, (plants, 1)).round(1)
    top = (2.5 * np.cumsum(inflow)[:, None]).round()
    volume, flow, spill, power = (model.addMVar((plants, hours + extra)) for extra in (1, 0, 0, 0))
    on, start = model.addMVar((plants, hours), **BINARY), model.addMVar((plants, hours), **BINARY)
    downstream = np.eye(plants) - np.eye(plants, k=-1)
    released = downstream @ flow + downstream @ spill
    model.addConstr(volume[:, 1:] == volume[:, :-1] + inflow - released)
    model.addConstr(volume <= 12 * top)
    model.addConstr(volume[:, :1] == 6 * top)
    model.addConstr(volume[:, -1:] >= 6 * top)
    model.addConstr(flow <= top * on)
    model.addConstr(flow >= 0.6 * top * on)
    model.addConstr(start[:, 1:] >= on[:, 1:] - on[:, :-1])
    model.addConstr(power <= flow * (0.7 + volume[:, 1:] / (40 * top)))
    model.setObjective((power @ price).sum() - (20 * top * start).sum(), GRB.MAXIMIZE)


def job_shop(model: gp.Model, random: Generator, large: bool) -> None:
    """Jobs pass the machines in their own orders, and cost the square of their tardiness."""
    jobs, machines = (50, 10) if large else (15, 5)
    duration = random.integers(1, 30, (jobs, machines))
    horizon, every = duration.sum(), np.arange(jobs)
    start, late = model.addMVar((jobs, machines), ub=horizon), model.addMVar(jobs)
    route = np.array([random.permutation(machines) for _ in every])
    for step in range(1, machines):
        last = route[:, step - 1]
        model.addConstr(start[every, route[:, step]] >= start[every, last] + duration[every, last])
    due = random.uniform(1.3 * duration.sum(axis=1), horizon / machines + 1.3 * duration.sum(axis=1)).round()
    model.addConstr(late >= start[every, route[:, -1]] + duration[every, route[:, -1]] - 0.7 * due)
    one, other = np.triu_indices(jobs, 1)
    before = model.addMVar((len(one), machines), **BINARY)
    model.addConstr(start[one] + duration[one] <= start[other] + horizon * (1 - before))
    model.addConstr(start[other] + duration[other] <= start[one] + horizon * before)
    model.setObjective(late @ late)


def sensor_cover(model: gp.Model, random: Generator, large: bool) -> None:
    """Place discs of a given radius in the plane so that they cover the most weight."""
    points, sensors = (1200, 12) if large else (150, 5)
    places, weight = random.uniform(0, 10, (points, 2)).round(2), random.integers(1, 10, points)
    centre, covers = model.addMVar((sensors, 2), ub=10), model.addMVar((points, sensors), **BINARY)
    model.addConstr(covers.sum(axis=1) <= 1)
    for sensor in range(sensors):
        offset = centre[sensor] - places
        model.addConstr((offset * offset).sum(axis=1) <= 15 / sensors + 200 * (1 - covers[:, sensor]))
    model.setObjective((weight[:, None] * covers).sum(), GRB.MAXIMIZE)


def power_flow(model: gp.Model, random: Generator, large: bool) -> None:
    """Which generators run, under the AC power flow equations in rectangular coordinates."""
    buses = 900 if large else 60
    places = random.random((buses, 2))
    distance = spatial.distance.cdist(places, places)
    lines = sparse.csgraph.minimum_spanning_tree(distance).toarray() > 0
    meshed = random.choice(buses, buses // 2)
    lines[meshed, np.argsort(distance[meshed])[:, 3]] = True
    series = sparse.csr_matrix((lines | lines.T) / (distance * np.sqrt(buses) + 0.2))
    admittance = sparse.csgraph.laplacian(series).tocsr() / (0.004 + 0.02j)
    load, count = random.uniform(0.05, 0.3, buses).round(3), buses // 4
    feeds = sparse.eye(buses, format="csr")[:, random.choice(buses, count, replace=False)]
    real, imaginary = (model.addMVar(buses, lb=-1.06, ub=1.06) for _ in range(2))
    active, reactive, on = model.addMVar(count), model.addMVar(count, lb=-np.inf), model.addMVar(count, **BINARY)
    real_current = admittance.real @ real - admittance.imag @ imaginary
    imaginary_current = admittance.real @ imaginary + admittance.imag @ real
    model.addConstr(real * real_current + imaginary * imaginary_current == feeds @ active - load)
    model.addConstr(imaginary * real_current - real * imaginary_current == feeds @ reactive - 0.3 * load)
    model.addConstr(real * real + imaginary * imaginary <= 1.06**2)
    model.addConstr(real * real + imaginary * imaginary >= 0.94**2)
    model.addConstr(imaginary[0] == 0)
    capacity = random.uniform(1.5, 4, count).round(2)
    for output, least, most in ((active, 0.3, 1.0), (reactive, -0.5, 0.5)):
        model.addConstr(output >= least * capacity * on)
        model.addConstr(output <= most * capacity * on)
    fuel, standby = random.uniform(10, 30, count).round(1), random.uniform(5, 15, count).round(1)
    model.setObjective(fuel @ active + 2 * active @ active + standby @ on)


def factorisation(model: gp.Model, random: Generator, large: bool) -> None:
    """Explain each noisy sample as a sum of some of a few nonnegative profiles."""
    samples, features, rank = (120, 80, 6) if large else (30, 20, 4)
    data = (random.random((samples, rank)) < 0.3) @ random.integers(0, 4, (rank, features))
    data = (data + random.normal(0, 0.5, data.shape)).round(2)
    uses, profiles = model.addMVar((samples, rank), **BINARY), model.addMVar((rank, features), ub=4)
    residual = model.addMVar(data.shape, lb=-np.inf)
    model.addConstr(residual == data - uses @ profiles)
    model.setObjective((residual * residual).sum())


def delivery_tour(model: gp.Model, random: Generator, large: bool) -> None:
    """One van calls at every place. Arrival times rule out subtours, and cost their squares."""
    count = 100 if large else 30
    places = random.uniform(0, 100, (count, 2))
    distance = spatial.distance.cdist(places, places).round(1)
    drives, arrival = model.addMVar((count, count), ub=1 - np.eye(count), **BINARY), model.addMVar(count, ub=3000)
    model.addConstr(drives.sum(axis=0) == 1)
    model.addConstr(drives.sum(axis=1) == 1)
    model.addConstr(arrival[0] == 0)
    model.addConstr(arrival[None, 1:] >= arrival[:, None] + distance[:, 1:] - 3200 * (1 - drives[:, 1:]))
    model.setObjective((distance * drives).sum() + 1e-5 * arrival @ arrival)


def vehicle_charging(model: gp.Model, random: Generator, large: bool) -> None:
    """Parked cars charge in at most two spells, at no less than a least power, so that the total load is flat."""
    cars, steps = 600 if large else 40, np.arange(96)
    arrival = random.integers(50, size=(cars, 1))
    parked = (arrival <= steps) & (steps < arrival + random.integers(20, 46, (cars, 1)))
    power, load = model.addMVar(parked.shape, ub=11 * parked), model.addMVar(len(steps))
    on, start = model.addMVar(parked.shape, ub=parked, **BINARY), model.addMVar(parked.shape, **BINARY)
    model.addConstr(power <= 11 * on)
    model.addConstr(power >= 4 * on)
    model.addConstr(power.sum(axis=1) == 7 * random.integers(3, 14, cars))
    model.addConstr(start[:, 0] >= on[:, 0])
    model.addConstr(start[:, 1:] >= on[:, 1:] - on[:, :-1])
    model.addConstr(start.sum(axis=1) <= 2)
    model.addConstr(load == (cars * (1 + np.sin(steps / 10) / 1.5)).round() + power.sum(axis=0))
    model.setObjective(load @ load / 1000 + start.sum())


def aircraft_landing(model: gp.Model, random: Generator, large: bool) -> None:
    """Aircraft land near their target times, with gaps that follow from the weight classes of each pair."""
    count = 250 if large else 40
    target, kind = random.uniform(0, 4.2 * count, count).round(), random.integers(3, size=count)
    gap, horizon = np.array([[3, 3, 3], [5, 3, 3], [8, 6, 4]])[kind[:, None], kind], target.max() + 230
    one, other = np.triu_indices(count, 1)
    landing, before = model.addMVar(count, lb=target - 20, ub=target + 200), model.addMVar(len(one), **BINARY)
    model.addConstr(landing[one] + gap[one, other] <= landing[other] + horizon * (1 - before))
    model.addConstr(landing[other] + gap[other, one] <= landing[one] + horizon * before)
    model.setObjective((random.integers(1, 6, count) * (landing - target)) @ (landing - target))


def districting(model: gp.Model, random: Generator, large: bool) -> None:
    """Divide a map's wards into districts of about equal population, with short borders."""
    wards, districts = (1500, 10) if large else (200, 5)
    triangles = spatial.Delaunay(random.random((wards, 2))).simplices
    one, other = np.unique(np.sort(np.vstack([triangles[:, :2], triangles[:, 1:], triangles[:, ::2]])), axis=0).T
    people, member = random.integers(5, 15, wards), model.addMVar((wards, districts), **BINARY)
    border, surplus = model.addMVar(len(one)), model.addMVar(districts, lb=-np.inf)
    model.addConstr(member.sum(axis=1) == 1)
    model.addConstr(border[:, None] >= member[one] - member[other])
    model.addConstr(surplus == people @ member - people.sum() / districts)
    model.setObjective(border.sum() + 0.001 * surplus @ surplus)


def heat_pumps(model: gp.Model, random: Generator, large: bool) -> None:
    """Heat pumps are on or off, keep their houses within a band, and together follow a grid operator's signal."""
    houses, steps = (250, 96) if large else (20, 48)
    outside = (2 + 4 * np.sin(np.arange(steps) * np.pi / 48)).round(1)
    loss, power = random.uniform(0.01, 0.025, (houses, 1)).round(3), random.uniform(2, 5, houses).round(1)
    heat, on = model.addMVar((houses, steps + 1), lb=19, ub=22), model.addMVar((houses, steps), **BINARY)
    start, miss = model.addMVar((houses, steps - 1)), model.addMVar(steps, lb=-np.inf)
    model.addConstr(heat[:, 0] == random.uniform(20, 21, houses).round(1))
    model.addConstr(heat[:, 1:] == (1 - loss) * heat[:, :-1] + loss * outside + 45 * loss * on)
    model.addConstr(start >= on[:, 1:] - on[:, :-1])
    model.addConstr(miss == power @ on - power.sum() * (0.38 + 0.1 * np.sin(np.arange(steps) / 3)).round(2))
    comfort = heat - 20.5
    model.setObjective(miss @ miss / houses + 0.3 * (comfort * comfort).sum() + 0.5 * start.sum())


def maintenance(model: gp.Model, random: Generator, large: bool) -> None:
    """Machines wear while they produce. A service, which stops them and needs a crew, makes them new."""
    machines, weeks = (150, 52) if large else (15, 26)
    rate, top = random.uniform(0.08, 0.2, (machines, 1)).round(2), random.uniform(5, 15, machines).round()
    use, wear = model.addMVar((machines, weeks), ub=1), model.addMVar((machines, weeks + 1), ub=1)
    serviced, short = model.addMVar((machines, weeks), **BINARY), model.addMVar(weeks)
    model.addConstr(wear[:, 0] == random.uniform(0, 0.7, machines).round(2))
    model.addConstr(wear[:, 1:] >= wear[:, :-1] + rate * use - serviced)
    model.addConstr(use <= 1 - serviced)
    model.addConstr(serviced.sum(axis=0) <= machines // 7)
    model.addConstr(top @ use + short >= top.sum() * (0.7 + 0.15 * np.sin(np.arange(weeks) / 4)).round(2))
    model.setObjective(20 * serviced.sum() + 8 * (wear * wear).sum() + 30 * short.sum())


def subset_regression(model: gp.Model, random: Generator, large: bool) -> None:
    """Explain a noisy response by a few of many correlated features."""
    samples, features, chosen = (400, 1000, 40) if large else (120, 250, 15)
    data = random.normal(size=(samples, features))
    for column in range(1, features):
        data[:, column] = 0.8 * data[:, column - 1] + 0.6 * data[:, column]
    response = data[:, random.choice(features, 2 * chosen)] @ random.normal(size=2 * chosen)
    weights, used = model.addMVar(features, lb=-10, ub=10), model.addMVar(features, **BINARY)
    residuals = model.addMVar(samples, lb=-GRB.INFINITY)
    model.addConstr(data.round(3) @ weights + residuals == (response + 2 * random.normal(size=samples)).round(3))
    model.addConstr(weights <= 10 * used)
    model.addConstr(weights >= -10 * used)
    model.addConstr(used.sum() <= chosen)
    model.setObjective(residuals @ residuals)


def dose_planning(model: gp.Model, random: Generator, large: bool) -> None:
    """Beams give each voxel of a tumour its dose, and overdose as little weight of healthy tissue as they can."""
    beams, tumour, healthy = (50, 150, 2500) if large else (20, 60, 500)
    reach = random.exponential(size=(tumour + healthy, beams)) * (random.random((tumour + healthy, beams)) < 0.5)
    reach = (reach / reach.sum(axis=1, keepdims=True)).round(3)
    intensity, overdosed = model.addMVar(beams, ub=8), model.addMVar(healthy, **BINARY)
    model.addConstr(reach[:tumour] @ intensity >= 1)
    model.addConstr(reach[tumour:] @ intensity <= random.uniform(0.6, 1.4, healthy).round(2) + 8 * overdosed)
    model.setObjective(random.integers(1, 5, healthy) @ overdosed)


def project_selection(model: gp.Model, random: Generator, large: bool) -> None:
    """Fund projects within each year's budget. A project's worth follows its costs, and some pairs have synergies."""
    projects, years = (400, 30) if large else (120, 10)
    costs = random.integers(1, 1000, (years, projects))
    synergies = sparse.random(projects, projects, 2 / projects, random_state=random) * 60
    funded = model.addMVar(projects, **BINARY)
    model.addConstr(costs @ funded <= costs.sum(axis=1) // 4)
    worth = (costs.mean(axis=0) + 500 * random.random(projects)).round()
    model.setObjective(worth @ funded + funded @ synergies.rint() @ funded, GRB.MAXIMIZE)


FAMILIES: tuple[Callable[[gp.Model, Generator, bool], None], ...] = (
    ramp_loss_svm,
    network_design,
    hydro_cascade,
    job_shop,
    sensor_cover,
    power_flow,
    factorisation,
    delivery_tour,
    vehicle_charging,
    aircraft_landing,
    districting,
    freight_routing,
    heat_pumps,
    maintenance,
    subset_regression,
    dose_planning,
    project_selection,
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("seed", type=int, nargs="?", default=0)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    with gp.Env(params={"OutputFlag": 0}) as environment, (arguments.folder / "index.csv").open("w") as file:
        index = csv.writer(file, lineterminator="\n")
        index.writerow(["name", "class", "sense", "best_known", "variables", "rows"])
        for family in FAMILIES:
            for size in ("medium", "large"):
                name = f"{family.__name__}_{size}"
                with gp.Model(name, environment) as model:
                    family(model, np.random.default_rng(arguments.seed), size == "large")
                    model.write(str(arguments.folder / f"{name}.mps"))
                    problem = Problem.from_gurobi(model)
                sense = "min" if problem.sign > 0 else "max"
                index.writerow([name, problem.problem_class, sense, "", problem.variables, problem.rows])


if __name__ == "__main__":
    main()
