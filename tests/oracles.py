"""Slow and plain answers to compare with. The benchmarks time these too."""

import math

import cvxpy as cp
import numpy as np
import pytglib
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq, linprog

SINK = -1


def position(orbits, sink, u, t, period_s):
    """Eqs. (1)-(3), for a time or an array of times."""
    if u == SINK:
        return np.broadcast_to(sink, (*np.shape(t), 2))
    angle = orbits.phase_rad[u] + orbits.direction[u] * 2 * np.pi * np.asarray(t) / period_s
    return orbits.centre_m[u] + orbits.radius_m[u] * np.stack([np.cos(angle), np.sin(angle)], -1)


def sampled_distance(orbits, sink, u, v, start_s, span_s, period_s, samples=201):
    t = start_s + np.linspace(0, span_s, samples)
    apart = position(orbits, sink, u, t, period_s) - position(orbits, sink, v, t, period_s)
    return np.linalg.norm(apart, axis=-1)


def _ground_speed(angle, airspeed, wind):
    """Counter-clockwise, in a wind that blows toward the east."""
    return -wind * np.sin(angle) + np.sqrt(airspeed**2 - (wind * np.cos(angle)) ** 2)


def lap_airspeed(radius_m, period_s, wind):
    """The one airspeed that takes an aircraft round in the period, by quadrature."""
    angle = np.linspace(0, 2 * np.pi, 720, endpoint=False)

    def spare_s(airspeed):
        return period_s - 2 * np.pi * radius_m * np.mean(1 / _ground_speed(angle, airspeed, wind))

    return brentq(spare_s, wind + 1e-6, 1e4)


def position_in_wind(orbits, sink, u, t, period_s, wind):
    """Where the schedule in wind has a UAV. `wind` and the result are complex."""
    if u == SINK:
        return np.full(np.shape(t), complex(*sink))
    centre, radius_m, phase, turn = (values[u] for values in orbits)
    angle = np.linspace(0, 2 * np.pi, 2881)  # from the wind's direction, the way that it flies
    speed = _ground_speed(angle, lap_airspeed(radius_m, period_s, abs(wind)), abs(wind))
    time_s = cumulative_trapezoid(radius_m / speed, angle, initial=0)
    time_s -= np.mean((time_s - angle * period_s / (2 * np.pi))[:-1])
    uniform_s = t + turn * (phase - np.angle(wind)) * period_s / (2 * np.pi)
    flown = np.interp((uniform_s - time_s[0]) % period_s + time_s[0], time_s, angle)
    return complex(*centre) + radius_m * np.exp(1j * (np.angle(wind) + turn * flown))


def least_power_by_cvxpy(network, orbits, uavs, links):
    """Eq. (11) over `uavs`, for (u, v, time) links; with one edge's ends it is eq. (17).

    Return the power and the radii. Lengths are in units of 100 m.
    """
    p, unit = network.parameters, 100.0
    radius = {u: cp.Variable() for u in uavs}
    speed = 2 * math.pi * unit / p.period_s
    power = sum(
        p.c1 * speed**3 * cp.power(r, 3)
        + p.c2 * speed**3 / (9.8 * unit) ** 2 * r
        + p.c2 / speed * cp.inv_pos(r)
        for r in radius.values()
    )

    def at(u, t):
        if u == SINK:
            return network.sink_m / unit
        angle = orbits.phase_rad[u] + orbits.direction[u] * 2 * math.pi * t / p.period_s
        return orbits.centre_m[u] / unit + radius[u] * np.array([math.cos(angle), math.sin(angle)])

    rules = [cp.norm(at(u, t) - at(v, t)) <= network.link_range_m[u] / unit for u, v, t in links]
    for u, r in radius.items():
        rules += [r >= network.bounds_m.low[u] / unit, r <= network.bounds_m.high[u] / unit]
    problem = cp.Problem(cp.Minimize(power / 100), rules)
    problem.solve(solver=cp.CLARABEL)
    return 100 * problem.value, [r.value and unit * r.value for r in radius.values()]


def edge_cost_by_cvxpy(network, orbits, u, v, slot, ends=(0, 1)):
    links = [(u, v, (slot + end) * network.parameters.slot_s) for end in ends]
    return least_power_by_cvxpy(network, orbits, [u] if v == SINK else [u, v], links)[0]


def edge_costs_by_one_cvxpy_problem(network, orbits, graph):
    """Eq. (17) for all edges at once. A dear slack stands in where an edge cannot be kept."""
    p, unit, count = network.parameters, 100.0, len(graph.slot)
    nodes, ends = orbits.with_sink(network.sink_m), (graph.sender, graph.receiver)
    radius, slack = cp.Variable((2, count)), cp.Variable(count, nonneg=True)
    low, high = (np.append(bound, bound[0])[np.array(ends)] / unit for bound in network.bounds_m)
    flying = np.array(ends) != SINK
    power = (
        p.curve.cubic * unit**3 * cp.power(radius, 3)
        + p.curve.linear * unit * radius
        + p.curve.inverse / unit * cp.inv_pos(radius)
    )
    rules = [radius >= low, radius <= high]
    for slot in (graph.slot, graph.slot + 1):
        angles = [nodes.phase_rad[u] + nodes.direction[u] * slot * p.slot_rad for u in ends]
        apart = [
            (nodes.centre_m[ends[0], axis] - nodes.centre_m[ends[1], axis]) / unit
            + cp.multiply(along(angles[0]), radius[0])
            - cp.multiply(along(angles[1]) * flying[1], radius[1])
            for axis, along in enumerate((np.cos, np.sin))
        ]
        reach = network.link_range_m[graph.sender] / unit
        rules.append(cp.norm(cp.vstack(apart), axis=0) <= reach + slack)
    cp.Problem(cp.Minimize(cp.sum(power) / 100 + 1000 * cp.sum(slack)), rules).solve(cp.CLARABEL)
    cost_w = (p.curve.power_w(unit * radius.value) * flying).sum(axis=0)
    return np.where(slack.value < 1e-5, cost_w, np.inf)


def unrolled(graph, cost, deadline_slots):
    """Return (sender, receiver, slot, cost) for every edge up to the deadline, in time order."""
    edges = list(zip(*(a.tolist() for a in (*graph[:3], cost)), strict=True))
    return [
        (u, v, start + slot, w)
        for start in range(0, deadline_slots, graph.slots_per_period)
        for u, v, slot, w in edges
        if start + slot < deadline_slots and w < math.inf
    ]


def all_paths(edges, node, after=-1, seen=()):
    """Yield every simple temporal path from `node` to the sink."""
    for edge in edges:
        u, v, slot, _ = edge
        if u == node and slot > after and v not in seen:
            rest = [[]] if v == SINK else all_paths(edges, v, slot, (*seen, node))
            yield from ([edge, *tail] for tail in rest)


def algorithm_1(edges, source):
    """The paper's forward scan, with strict causality. Return the path's edges, or None."""
    lists = {source: [(0.0, -1, ())]}
    for edge in edges:
        u, v, slot, w = edge
        earlier = [label for label in lists.get(u, ()) if label[1] < slot]
        if earlier:
            cost, _, path = earlier[-1]
            labels = lists.setdefault(v, [])
            if not labels or cost + w < labels[-1][0]:
                labels.append((cost + w, slot, (*path, edge)))
    return lists[SINK][-1][2] if SINK in lists else None


class TGLib:
    """Least-cost and earliest routes by TGLib, for whole-number costs.

    It minimizes transit time, so costs become transit times on a clock so fine that a transit
    ends within its slot. On the graph run backward in time, one call from the sink serves all.
    """

    def __init__(self, edges, n_uavs, path):
        self.tick = max(int(w) for *_, w in edges) + 1
        lines = (f"{u} {v % (n_uavs + 1)} {slot * self.tick} {int(w)}\n" for u, v, slot, w in edges)
        path.write_text("".join(lines))
        self.graph = pytglib.load_ordered_edge_list(str(path))
        last = max(slot for _, _, slot, _ in edges)
        path.write_text(
            "".join(
                f"{v % (n_uavs + 1)} {u} {(last - slot) * self.tick} {int(w)}\n"
                for u, v, slot, w in reversed(edges)
            )
        )
        self.backward = pytglib.load_ordered_edge_list(str(path))
        backward_ids = self.backward.getNodeMap()
        *self.sources, self.origin = (backward_ids[u] for u in range(n_uavs + 1))
        self.backward_window = self.backward.getTimeInterval()
        self.ids, self.window = self.graph.getNodeMap(), self.graph.getTimeInterval()
        self.sink = self.ids[n_uavs]

    def least_costs(self):
        costs = pytglib.minimum_transition_times(self.backward, self.origin, self.backward_window)
        return [costs[source] for source in self.sources]

    def earliest_slot(self, source):
        arrivals = pytglib.earliest_arrival_times(self.graph, self.ids[source], self.window)
        return arrivals[self.sink] // self.tick


def route_costs(routes, edges):
    """Return each source's total cost. A hop that is not an edge raises KeyError."""
    cost = {(u, v, slot): w for u, v, slot, w in edges}
    hops = zip(routes.sender.tolist(), routes.to.tolist(), routes.slot.tolist(), strict=True)
    return np.bincount(routes.source, [cost[hop] for hop in hops]).tolist()


def largest_reading(graph, sensors, slot_bytes, deadline_slots):
    """The best flow, as a linear program on the time-expanded graph. Links do not interfere."""
    n, period = graph.n_uavs, graph.slots_per_period
    edges = list(enumerate(zip(*graph[:3], strict=True)))
    hops = [(e, u, v, t) for e, (u, v, k) in edges for t in range(k, deadline_slots, period)]
    # The variables are what each hop carries, and last the size of a reading.
    held, carried = (
        np.zeros((n, deadline_slots + 1, len(hops) + 1)),
        np.zeros((len(edges), len(hops) + 1)),
    )
    held[:, :, -1] = sensors[:, None]
    for h, (e, u, v, t) in enumerate(hops):
        carried[e, h] = 1
        held[u, t:, h] -= 1
        if v != SINK:
            held[v, t + 1 :, h] += 1
    limits = np.vstack([-held.reshape(-1, len(hops) + 1), carried])
    most = np.append(np.zeros(n * (deadline_slots + 1)), np.ones(len(edges)))
    objective = np.append(np.zeros(len(hops)), -1)
    return -slot_bytes * linprog(objective, limits, most, held[:, -1], np.zeros(n)).fun
