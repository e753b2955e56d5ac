"""The same system and fault in ANDES: GENCLS, or GENROU with SEXS, IEEEST and TGOV1."""

import numpy as np

from cascade import dynamic, load_grid

_MODELS = [
    "Bus",
    "PQ",
    "PV",
    "Slack",
    "Line",
    "Fault",
    "Toggle",
    "GENCLS",
    "GENROU",
    "SEXS",
    "TGOV1",
    "IEEEST",
    "BusFreq",
]
_CLASSICAL = ["generator", "rating_mva", "h_s", "xd1_pu"]


def comparable_system(*, classical):
    """The 39-bus machines on `case39`, without what the peer's models lack."""
    machines = dynamic.ieee39().machines
    machines = machines.drop(columns=["units", "field_limit_pu", "field_limit_delay_s"])
    if classical:
        machines = machines[_CLASSICAL].assign(damping_pu=2.0)
    grid = load_grid("case39")
    grid = grid.with_generators(max_mw=1.05 * grid.generators.output_mw)
    return dynamic.System(grid, machines=machines)


class Peer:
    """Generates the code of the models it needs once, into `folder`."""

    def __init__(self, folder):
        self._folder = str(folder)
        template = self._blank()
        template.prepare(quick=True, models=_MODELS, nomp=True)
        self._calls = {name: template.models[name].calls for name in _MODELS}

    def prepared(self, system, fault, *, step_s, duration_s):
        """An ANDES system, with its power flow solved and its states initialised."""
        peer = self._blank()
        for name, calls in self._calls.items():
            peer.models[name].calls = calls
        _add_network(peer, system.grid, fault)
        for machine in system.machines.itertuples():
            _add_machine(peer, system.grid, machine)
        peer.setup()
        peer.PQ.config.pq2z = 0
        assert peer.PFlow.run()
        config = peer.TDS.config
        config.tstep, config.tf, config.no_tqdm = step_s, duration_s, 1
        peer.TDS.init()
        return peer

    def _blank(self):
        import andes

        return andes.System(
            no_undill=True, default_config=True, no_output=True, pycode_path=self._folder
        )


def angle_error_deg(peer, trajectories):
    """The most that any rotor angle about the centre of inertia differs, after the peer's run."""
    machines = peer.GENROU if peer.GENROU.n else peer.GENCLS
    angles = np.degrees(peer.dae.ts.x[:, machines.delta.a])
    angles -= np.average(angles, axis=1, weights=machines.M.v)[:, None]
    theirs = [np.interp(trajectories.time_s, peer.dae.ts.t, column) for column in angles.T]
    assert peer.dae.ts.t[-1] >= trajectories.time_s[-1] - 1e-9
    return np.abs(np.transpose(theirs) - trajectories.angle_deg).max()


def _add_network(peer, grid, fault):
    base = grid.base_mva
    for bus in grid.buses.to_frame().itertuples():
        peer.add("Bus", idx=bus.number, v0=bus.voltage_pu, a0=np.radians(bus.angle_deg))
        if bus.load_mw:
            peer.add("PQ", bus=bus.number, p0=bus.load_mw / base, q0=bus.load_mvar / base)
    for unit in grid.generators.to_frame().itertuples():
        kind = "Slack" if grid.buses.type[grid.bus_rows(unit.bus)] == 3 else "PV"
        peer.add(kind, idx=unit.Index, bus=unit.bus, p0=unit.output_mw / base, v0=unit.voltage_pu)

    point = int(grid.buses.number.max()) + 1
    peer.add("Bus", idx=point)
    cleared_s = fault.time_s + fault.duration_s
    peer.add("Fault", bus=point, tf=fault.time_s, tc=cleared_s, xf=fault.reactance_pu)
    for line in grid.branches.to_frame().itertuples():
        sections = [(line.from_bus, line.to_bus, 1.0)]
        if line.Index == fault.branch:
            near = fault.position
            sections = [(line.from_bus, point, near), (point, line.to_bus, 1 - near)]
        for one, other, share in sections:
            values = {"r": share * line.r_pu, "x": share * line.x_pu, "b": share * line.b_pu}
            name = peer.add("Line", bus1=one, bus2=other, tap=line.tap or 1.0, **values)
            if line.Index == fault.branch and fault.opens:
                peer.add("Toggle", model="Line", dev=name, t=cleared_s)


def _add_machine(peer, grid, m):
    bus = int(grid.generators.bus[m.generator])
    shared = {"bus": bus, "gen": m.generator, "Sn": m.rating_mva, "M": 2 * m.h_s}
    shared |= {"D": m.damping_pu, "ra": m.ra_pu, "xd1": m.xd1_pu}
    if np.isnan(m.td1_s):
        peer.add("GENCLS", **shared)
        return
    # Without a q-axis transient x'q is xq, and its time constant has no effect.
    xq1, tq1 = (m.xq_pu, 1.0) if np.isnan(m.tq1_s) else (m.xq1_pu, m.tq1_s)
    reactances = {"xl": m.xl_pu, "xd": m.xd_pu, "xq": m.xq_pu, "xd2": m.xd2_pu, "xq2": m.xq2_pu}
    times = {"Td10": m.td1_s, "Td20": m.td2_s, "Tq10": tq1, "Tq20": m.tq2_s}
    syn = peer.add("GENROU", xq1=xq1, **shared, **reactances, **times)
    lags = {"TATB": m.exciter_lead_s / m.exciter_lag_s, "TB": m.exciter_lag_s}
    limits = {"EMIN": m.field_min_pu, "EMAX": m.field_max_pu}
    avr = peer.add("SEXS", syn=syn, K=m.exciter_gain, TE=m.exciter_time_s, **lags, **limits)
    filters = dict.fromkeys(("A1", "A2", "A3", "A4", "A5", "A6"), 0.0)
    lags = {"T1": m.lead1_s, "T2": m.lag1_s, "T3": m.lead2_s, "T4": m.lag2_s}
    lags |= {"T5": m.washout_s, "T6": m.washout_s}
    limits = {"LSMAX": m.stabiliser_max_pu, "LSMIN": -m.stabiliser_max_pu}
    peer.add("IEEEST", avr=avr, MODE=1, KS=m.stabiliser_gain, **filters, **lags, **limits)
    lags = {"T1": m.valve_time_s, "T2": m.turbine_lead_s, "T3": m.turbine_lag_s}
    most_pu = grid.generators.max_mw[m.generator] / m.rating_mva
    peer.add("TGOV1", syn=syn, R=m.droop_pu, VMAX=most_pu, VMIN=0.0, **lags)
