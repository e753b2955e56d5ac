"""One network with every kind of branch, as a RAW file, a MATPOWER case and a pandapower net."""

import numpy as np

# Bus 7 is the star point of a three-winding transformer between buses 2, 5 and 6.
KV = {1: 230, 2: 230, 3: 230, 4: 115, 5: 115, 6: 13.8}
LOADS = {3: (90, 20), 4: (60, 10), 5: (45, 5)}
LINES = [  # from, to, r, x, b, rating, in service
    (1, 2, 0.01, 0.08, 0.10, 200, 1),
    (1, 3, 0.02, 0.12, 0.05, 150, 1),
    (1, 3, 0.02, 0.15, 0.05, 150, 1),
    (2, 3, 0.01, 0.10, 0.00, 100, 0),
    (4, 5, 0.03, 0.20, 0.02, 80, 1),
]
TRANSFORMER = (
    "3,4,0,'1',1,1,1,0,0,2,'T1',1",
    "0.002,0.06,100",
    (1.05, 0, 4.0, 120),
    "1.0,0",
)
THREE_WINDINGS = (
    "2,5,6,'1',1,1,1,0,0,2,'STAR',1",
    "0,0.10,100,0,0.08,100,0,0.14,100,1.0,0",
    (1.0, 0, 0, 100),
    (1.0, 0, 0, 100),
    (1.0, 0, 0, 100),
)
SECTIONS = (
    "bus", "load", "fixed shunt", "generator", "branch", "system switching device", "transformer",
    "area", "two-terminal dc", "vsc dc line", "impedance correction", "multi-terminal dc",
    "multi-section line", "zone", "inter-area transfer", "owner", "facts device",
    "switched shunt", "gne", "induction machine",
)  # fmt: skip
FIRST_VERSIONS = {
    "fixed shunt": 31,
    "gne": 32,
    "induction machine": 33,
    "system switching device": 34,
}


def raw_text(version=33, **changed):
    """The network, with the lines of some sections replaced, as in `fixed_shunt=[...]`."""
    node = ",0" if version == 35 else ""
    name = "'a line'," if version >= 34 else ""
    lines = {
        "bus": [
            f"{n},'BUS {n}',{kv},{3 if n == 1 else 2 if n == 6 else 1}"
            + (f",0,{15 * (n == 3)},1,1,1.0,0.0,1" if version < 31 else "")
            for n, kv in KV.items()
        ],
        "load": [f"{n},'1',1,1,1,{p},{q},0,0,0,0,1,1" for n, (p, q) in LOADS.items()],
        "fixed shunt": ["3,'1',1,0,15"],
        "generator": [
            f"{n},'1',{p},0,99,-99,{v},0{node},100,0,1,0,0,1,1,100,{most},0,1,1"
            for n, p, v, most in ((1, 155, 1.02, 300), (6, 40, 1.01, 80))
        ],
        "branch": [
            f"{i},{j},'{k}',{r},{x},{b},{name}{_ratings(version, rating)},0,0,0,0,{on},1,0,1,1"
            for k, (i, j, r, x, b, rating, on) in enumerate(LINES)
        ],
        "transformer": [*TRANSFORMER, *THREE_WINDINGS],
        "area": ["1,1,0,10,'ALL'"],
        "switched shunt": [
            {
                29: "4,0,1.1,0.9,0,'',8,1,8",
                30: "4,0,1.1,0.9,0,100,'',8,1,8",
                31: "4,0,1.1,0.9,0,100,'',8,1,8",
                35: "4,'1',0,0,1,1.1,0.9,0,0,100,'',8,1,1,8",
            }.get(version, "4,0,0,1,1.1,0.9,0,100,'',8,1,8")
        ],
    }
    text = [f"0, 100.0, {version}, 0, 1, 50.0 / a comment", "A title", ""]
    if version >= 34:
        text.insert(0, "@!IC,SBASE,REV")
        text += ["GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1", "SET 1"', "0 / SYSTEM-WIDE DATA"]
    sections = list(SECTIONS)
    if version < 31:
        sections.remove("switched shunt")
        sections.insert(sections.index("impedance correction"), "switched shunt")
    for section in sections:
        if version >= FIRST_VERSIONS.get(section, 29):
            key = section.replace(" ", "_").replace("-", "_")
            for line in changed.pop(key, lines.get(section, [])):
                text.append(line if isinstance(line, str) else _winding(version, *line))
            text.append(f"0 / END OF {section.upper()} DATA")
    assert not changed
    return "\n".join([*text, "Q", ""])


def _ratings(version, rating):
    return f"{rating},0,0" + (",7" * 9 if version >= 34 else "")


def _winding(version, ratio, nominal_kv, shift, rating, table=0):
    node = ",0" if version == 35 else ""
    control = f"0,0{node},1.1,0.9,1.1,0.9,33"
    return f"{ratio},{nominal_kv},{shift},{_ratings(version, rating)},{control},{table},0,0"


def matpower_case():
    bus = np.array(
        [[n, 1, *LOADS.get(n, (0, 0)), 0, 0, 1, 1, 0, KV.get(n, 230)] for n in range(1, 8)]
    )
    bus[[0, 5], 1] = 3, 2
    bus[[2, 3], 5] = 15, 8
    return {
        "version": "2",
        "baseMVA": 100,
        "bus": bus,
        "gen": [
            [1, 155, 0, 99, -99, 1.02, 100, 1, 300, 0],
            [6, 40, 0, 99, -99, 1.01, 100, 1, 80, 0],
        ],
        "branch": [
            *([i, j, r, x, b, rating, 0, 0, 0, 0, on] for i, j, r, x, b, rating, on in LINES),
            [3, 4, 0.002, 0.06, 0, 120, 0, 0, 1.05, 4, 1],
            [2, 7, 0, 0.08, 0, 100, 0, 0, 1, 0, 1],
            [5, 7, 0, 0.02, 0, 100, 0, 0, 1, 0, 1],
            [6, 7, 0, 0.06, 0, 100, 0, 0, 1, 0, 1],
        ],
    }


def pandapower_net():
    """Built from physical units, not converted from one of the others."""
    import pandapower as pp

    net = pp.create_empty_network(sn_mva=100, f_hz=50)
    for n, kv in KV.items():
        pp.create_bus(net, kv, name=f"BUS {n}", index=n)
    for n, (p, q) in LOADS.items():
        pp.create_load(net, n, p, q)
    pp.create_shunt(net, 3, -15)
    pp.create_shunt(net, 4, -8)
    pp.create_ext_grid(net, 1, vm_pu=1.02, max_p_mw=300, min_p_mw=0)
    pp.create_gen(net, 6, 40, vm_pu=1.01, max_p_mw=80, min_p_mw=0)
    for i, j, r, x, b, rating, on in LINES:
        ohm = KV[i] ** 2 / 100
        nanofarad, kiloampere = b / ohm / (100 * np.pi) * 1e9, rating / KV[i] / 3**0.5
        pp.create_line_from_parameters(
            net, i, j, 1, r * ohm, x * ohm, nanofarad, kiloampere, in_service=bool(on)
        )
    pp.create_transformer_from_parameters(
        net, 3, 4, 120, 230 * 1.05, 115, 0.2 * 1.2, np.hypot(0.2, 6) * 1.2, 0, 0, shift_degree=4
    )
    pp.create_transformer3w_from_parameters(
        net, 2, 5, 6, 230, 115, 13.8, 100, 100, 100, 10, 8, 14, 0, 0, 0, 0, 0
    )
    return net
