"""Small random mixed problems, each kind with the structure that one reduction looks for."""

import numpy as np

from solver.model.logic import Indicator, Logic, OrderedSet
from tests.presolve.building import BINARY, FREE, INF, POSITIVE, UNIT, build, expression, row_around

DOMAINS = [BINARY, BINARY, (-1, 2, True), UNIT, (-1, 1.5, False), (0.5, 2, False), POSITIVE, (-INF, 1, False), FREE]


def pick(random, options):
    return options[random.integers(len(options))]


def domains(random, count):
    return [pick(random, DOMAINS) for _ in range(count)]


def point_in(random, variables):
    return np.array([np.clip(random.integers(-1, 3), low, high) for low, high, _ in variables], dtype=float)


def some_rows(random, x, count, terms=(0, 0, 1, 2)):
    bodies = [expression(random, len(x), random.integers(1, 4), random.choice(terms)) for _ in range(count)]
    return [row_around(random, body, x) for body in bodies]


def equality(body, x):
    value = sum(a * x[j] for j, a in body.items())
    return value, body, value


def mixed(random):
    variables = domains(random, 4)
    rows = some_rows(random, point_in(random, variables), random.integers(4))
    return build(variables, expression(random, 4, 3, random.integers(3)), rows)


def with_equalities(random):
    variables = domains(random, 5)
    x = point_in(random, variables)
    rows = [equality(expression(random, 5, random.integers(2, 5), 0), x) for _ in range(random.integers(1, 4))]
    return build(variables, expression(random, 5, 3, 2), rows + some_rows(random, x, random.integers(3)))


def with_singletons(random):
    variables = domains(random, 3) + [pick(random, DOMAINS[3:]) for _ in range(2)]
    x = point_in(random, variables)
    bodies = [expression(random, 3, 2, random.integers(3)) for _ in range(2)]
    objective = expression(random, 3, 2, 1)
    for j in (3, 4):
        pick(random, bodies)[j] = pick(random, [-2, -1, 0.5, 1])
        objective[j] = pick(random, [0, 1, -2])
    return build(variables, objective, [row_around(random, body, x) for body in bodies])


def switch_rows(random, x, z):
    """Some of the rows that tie x to z, also in forms that fall short of it."""
    rows = [(-INF, {x: 1, z: -2}, 0), (0, {x: 1, z: 1}, INF), (-INF, {x: 2, z: 3}, 3), (-INF, {x: 1, z: -1}, 0.5)]
    return [row for row in rows if random.random() < 0.45]


def with_switches(random):
    variables = [BINARY, pick(random, DOMAINS[2:]), *domains(random, 2)]
    rows = switch_rows(random, 1, 0) + [(-INF, {1: 1, 2: 1, 0: -3}, 0)] * random.integers(2)
    rows.append((-INF, {(0, 1): 1, (0, 2): -1, 3: 1}, 1))
    return build(variables, {(0, 1): -2, **expression(random, 4, 3, 1)}, rows)


def with_complementarities(random):
    """The last variable is a factor in two rows. A side, a cost or a further term may make it matter."""
    variables = domains(random, 4)
    rows = [(pick(random, [0, 0, -1, 1]), {(j, 3): 2}, pick(random, [1, 1, INF])) for j in (0, 1)]
    rows[0][1].update(pick(random, [{}, {}, {2: 1}, {(1, 2): 1}]))
    objective = expression(random, 3, 3, 1) | pick(random, [{}, {}, {3: -1}, {(2, 3): 1}])
    return build(variables, objective, rows + some_rows(random, point_in(random, variables[:3]), 1))


def with_gates(random):
    """The last variable is multiplied by the first. A cost, a bound or another term may make it matter without it."""
    variables = [BINARY, *domains(random, 2), pick(random, [(0, 3, True), *DOMAINS[2:6]])]
    rows = [(1, {(0, 3): pick(random, [-1, 2]), 1: 1, **pick(random, [{}, {}, {}, {3: 1}, {(2, 3): 1}])}, INF)]
    objective = expression(random, 3, 3, 1) | {(0, 3): pick(random, [-1, 1])} | pick(random, [{}, {3: 1}, {3: -1}])
    return build(variables, objective, rows + some_rows(random, point_in(random, variables[:3]), 1))


def with_big_m(random):
    variables = [BINARY, pick(random, DOMAINS[:3]), pick(random, DOMAINS[3:]), pick(random, DOMAINS[3:6])]
    x = point_in(random, variables)
    bodies = [{2: pick(random, [-1, 2]), j: pick(random, [-9, 7]), (3, 3): random.integers(2)} for j in (0, 1)]
    bodies[0][1] = pick(random, [0, 1, -8])
    rows = [row_around(random, {key: a for key, a in body.items() if a}, x) for body in bodies]
    return build(variables, expression(random, 4, 4, 1), rows + some_rows(random, x, random.integers(2)))


def with_conflicting_switches(random):
    """Each binary bounds two continuous variables, which a third row may play off against each other."""
    variables, rows = [BINARY, BINARY, (0, 2, False), (0, 2, False)], []
    for switch in (0, 1):
        rows += [(0, {j: 1, switch: -pick(random, [0.5, 1, 1.5])}, INF) for j in (2, 3) if random.random() < 0.8]
    rows.append((pick(random, [-INF, 1]), {2: 1, 3: 1}, pick(random, [1.5, 2, 2.5])))
    return build(variables, expression(random, 4, 4, 1), rows + some_rows(random, point_in(random, variables), 1))


def with_demand_curve(random):
    """Variable 0 is a price and 1 a quantity, in forms that allow the substitution and in forms that do not."""
    variables = [pick(random, [POSITIVE, (0, 2, False), UNIT, FREE]), pick(random, DOMAINS), *domains(random, 2)]
    curve = pick(random, [(-INF, {0: 1, 1: 1}, 2), (-2, {0: -1, 1: -0.5}, INF), (0.5, {0: 1, 1: 1, 2: 1}, 2)])
    rows = [curve, *some_rows(random, point_in(random, variables), random.integers(2))]
    return build(variables, {(0, 1): pick(random, [-1, -2, 1]), 1: 1, 2: -1, (3, 3): 1}, rows)


def with_perspective(random):
    variables = [BINARY, (pick(random, [0, 0, 0, 0.5, -1]), pick(random, [INF, 1, 2.5]), False), *domains(random, 2)]
    body = {(0, 1): -pick(random, [1, 2]), (2, 2): pick(random, [0.5, 1])} | pick(random, [{}, {(3, 3): 1}])
    row = pick(random, [(-INF, body, 0), (0, {key: -value for key, value in body.items()}, INF)])
    objective = {0: 1, 1: pick(random, [0, 1, 0.5, -1]), 2: pick(random, [-3, 3]), 3: -1}
    return build(variables, objective, [row, *switch_rows(random, 2, 0)])


def with_cone(random):
    variables = [BINARY, POSITIVE, pick(random, DOMAINS[3:]), FREE, pick(random, [FREE, POSITIVE])]
    rows = [(0, {1: 0.5, 0: -0.5, 3: -1}, 0), (0, {1: 0.5, 0: 0.5, 4: -1}, 0)]
    rows.append((-INF, {(2, 2): pick(random, [0.5, 1]), (3, 3): 1, (4, 4): -1}, 0))
    return build(variables, {0: 1, 1: 1, 2: -3}, rows + switch_rows(random, 2, 0))


def with_parallel_rows(random):
    variables = domains(random, 4)
    body, rows = expression(random, 4, 3, 0), []
    for factor in random.choice([-2, -1, 0.1, 1, 3], size=3):
        x = point_in(random, variables)
        rows.append(row_around(random, {j: factor * a for j, a in body.items()}, x))
    return build(variables, expression(random, 4, 3, 1), rows + some_rows(random, x, 2))


def with_unit_variables(random):
    variables = [BINARY, BINARY, (-1, 2, True), UNIT, UNIT]
    x = point_in(random, variables)
    bodies = [{j: pick(random, [-1, 1]), random.integers(4): 1, 0: pick(random, [-1, 2])} for j in (3, 4)]
    return build(variables, expression(random, 5, 4, 2), [row_around(random, body, x) for body in bodies])


def with_whole_combinations(random):
    variables = [BINARY, (-1, 2, True), pick(random, DOMAINS[3:]), pick(random, DOMAINS[3:])]
    x = point_in(random, variables)
    rows = [
        equality({0: 2, 1: pick(random, [-2, 1]), 2: pick(random, [1, -1, 2])}, x),
        equality({2: 1, 3: -1, 0: 1}, x),
    ]
    return build(variables, expression(random, 4, 3, 2), rows)


def with_logic(random):
    variables = [BINARY, *domains(random, 3)]
    rows = some_rows(random, point_in(random, variables), 3, terms=[0])
    indicators = [Indicator(row, 0, int(random.integers(2))) for row in range(random.integers(3))]
    members = tuple(random.permutation(4)[: random.integers(2, 5)].tolist())
    sets = [OrderedSet("set", int(random.integers(1, 3)), members)] * random.integers(2)
    semicontinuous = (3,) * random.integers(2)
    if semicontinuous:
        variables[3] = pick(random, [(1, 2, False), (0.5, INF, False), (-2, -1, False), (2, 3, True), UNIT])
    logic = Logic(tuple(indicators), tuple(sets), semicontinuous)
    return build(variables, expression(random, 4, 4, 1), rows, logic=logic)


def with_sparse_binaries(random):
    """A cut, or any products, among six binaries. The last variable may be of another kind, or in a row."""
    objective, is_cut = {}, random.random() < 0.5
    for pair in random.integers(7, size=(random.integers(4, 12), 2)).tolist():
        weight = pick(random, [-2, -1, 1, 1, 3, 0.7])
        objective[tuple(pair)] = objective.get(tuple(pair), 0) + 2 * weight
        for j in pair:
            objective[j] = objective.get(j, 0) - (weight if is_cut else random.integers(-2, 3))
    rows = [(1, {5: 1, 6: 1}, INF)] * random.integers(2)
    return build([BINARY] * 6 + [pick(random, DOMAINS[:4])], objective, rows)


def with_hull(random):
    """Variable 2 has the copies 3 and 4 under the switches 0 and 1, in whole hulls and in ones with a flaw."""
    copy = pick(random, [POSITIVE, UNIT, (-1, 2, False)])
    variables = [BINARY, BINARY, pick(random, [(-1, 1.5, False), (0, 2, False), (-1, 2, True)]), copy, copy]
    side, objective = pick(random, [0, 0, 0.5]), {0: pick(random, [-1, 1]), 2: pick(random, [-1, 1]), (2, 2): 0.5}
    rows = [(1, {0: 1, 1: 1}, 1), (side, {2: pick(random, [1, -1]), 3: -1, 4: pick(random, [-1, -2])}, side)]
    for switch, j in ((0, 3), (1, 4)):
        rows += [(-INF, {j: 1, switch: -pick(random, [1, 2])}, 0), (0, {j: 1, switch: pick(random, [1, -0.5])}, INF)]
    flaw = int(random.integers(14))
    if flaw < len(rows):
        rows[flaw] = (rows[flaw][0] - 1, rows[flaw][1], rows[flaw][2] + (flaw > 0) / 2)
    rows += [(-INF, {3: 1, 4: 1}, 0.5)] * (flaw == 6) + [(0.5, {3: 1, 0: 1}, INF)] * (flaw == 7)
    return build(variables, objective | {3: -2 * (flaw == 8)}, rows)


def with_ladder(random):
    """Three binaries pick a value in a row with variable 3. Its rungs or costs may be uneven, or one used elsewhere."""
    variables, order = [BINARY] * 3 + domains(random, 2), random.permutation(3).tolist()
    rungs = dict(zip(order, pick(random, [(0.5, 1, 1.5), (-1, 1, 3), (-2, -1.5, -1), (1, 2, 4)]), strict=True))
    costs = dict(zip(order, pick(random, [(0, 0, 0), (1, 0, -1), (1, 3, 5), (1, 0, 1)]), strict=True))
    rows = [(1, dict.fromkeys(order, 1), 1), (pick(random, [0, -INF]), rungs | {3: -1}, 0)]
    rows.append((-INF, {pick(random, [3, 3, 3, 0]): 1, 4: -1}, 0.5))
    return build(variables, costs | {3: pick(random, [-1, 1]), (3, 4): 1, (4, 4): 1}, rows)
