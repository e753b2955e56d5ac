"""The records of one line each, from a RAW or a RAWX file, as parts of a draft."""

from cascade.io.psse.draft import Bus, Draft
from cascade.io.psse.layouts import Layout
from cascade.io.psse.records import Record

_UNLIMITED = 9999.0  # the format's default for a generator's limits
_SWITCH_REACTANCE_PU = 1e-4


class Devices:
    """Each method adds one record of its kind to the draft."""

    def __init__(self, draft: Draft, layout: Layout) -> None:
        self._draft = draft
        self._layout = layout

    def bus(self, record: Record) -> None:
        number = record.integer(0, "I")
        if number in self._draft.buses:
            raise record.fault(f"bus {number} is listed twice")
        area, voltage = self._layout.bus_area, self._layout.bus_voltage
        bus = self._draft.buses[number] = Bus(
            number=number,
            name=record.text(1),
            base_kv=record.number(2, "BASKV", 0.0),
            type=record.code(3, "IDE", range(1, 5)),
            area=record.integer(area, "AREA", 1),
            zone=record.integer(area + 1, "ZONE", 1),
            voltage_pu=record.number(voltage, "VM", 1.0),
            angle_deg=record.number(voltage + 1, "VA", 0.0),
        )
        if self._layout.has_shunts_in_buses:
            bus.shunt = _complex(record, 4, "GL", "BL")
        else:
            bus.max_voltage_pu = record.number(9, "NVHI", bus.max_voltage_pu)
            bus.min_voltage_pu = record.number(10, "NVLO", bus.min_voltage_pu)

    def load(self, record: Record) -> None:
        """What the load draws at the voltage in the file, less its own generation."""
        bus = self._draft.bus(record, 0, "I")
        if record.is_on(2, "STATUS"):
            current = _complex(record, 7, "IP", "IQ")
            admittance = _complex(record, 9, "YP", "YQ").conjugate()
            bus.load += _complex(record, 5, "PL", "QL")
            bus.load += (current + admittance * bus.voltage_pu) * bus.voltage_pu
            if record.is_on(16, "DGENM", 0):
                bus.load -= _complex(record, 14, "DGENP", "DGENQ")

    def fixed_shunt(self, record: Record) -> None:
        bus = self._draft.bus(record, 0, "I")
        if record.is_on(2, "STATUS"):
            bus.shunt += _complex(record, 3, "GL", "BL")

    def switched_shunt(self, record: Record) -> None:
        bus = self._draft.bus(record, 0, "I")
        status, places = self._layout.switched_shunt_status, self._layout.switched_shunt_mvar
        if status is None or record.is_on(status, "STAT"):
            place = next(filter(record.is_number, places), places[-1])
            bus.shunt += 1j * record.number(place, "BINIT", 0.0)

    def generator(self, record: Record) -> None:
        base = self._layout.generator_base
        self._draft.unit_ids.append(record.text(1) or "1")
        self._draft.generators.append(
            [
                self._draft.bus(record, 0, "I").number,
                record.number(2, "PG", 0.0),
                record.number(3, "QG", 0.0),
                record.number(4, "QT", _UNLIMITED),
                record.number(5, "QB", -_UNLIMITED),
                record.number(6, "VS", 1.0),
                record.number(base, "MBASE", self._draft.base_mva),
                record.is_on(base + 6, "STAT"),
                record.number(base + 8, "PT", _UNLIMITED),
                record.number(base + 9, "PB", -_UNLIMITED),
            ]
        )

    def line(self, record: Record) -> None:
        one, other = ends = self._ends(record)
        shunts, name = self._layout.line_shunts, self._layout.line_name
        in_service = record.is_on(shunts + 4, "ST")
        self._draft.add_branch(
            ends,
            complex(record.number(3, "R", 0.0), record.number(4, "X")),
            record.ratings(self._layout.line_ratings),
            in_service,
            circuit=record.text(2),
            name="" if name is None else record.text(name),
            charging_pu=record.number(5, "B", 0.0),
        )
        if in_service:
            one.shunt += _complex(record, shunts, "GI", "BI") * self._draft.base_mva
            other.shunt += _complex(record, shunts + 2, "GJ", "BJ") * self._draft.base_mva

    def switching_device(self, record: Record) -> None:
        reactance_pu = record.number(3, "X", _SWITCH_REACTANCE_PU)
        is_closed = record.code(16, "STAT", range(3)) > 0  # 2 is stuck closed
        self._draft.add_branch(
            self._ends(record),
            1j * reactance_pu,
            record.ratings(4),
            is_closed,
            circuit=record.text(2),
            name=record.text(20),
        )

    def _ends(self, record: Record) -> tuple[Bus, Bus]:
        return self._draft.bus(record, 0, "I"), self._draft.bus(record, 1, "J")

    def multi_terminal_dc(self, record: Record) -> None:
        self._draft.left_out["multi-terminal DC lines"] += record.integer(4, "MDC", 0) != 0

    def facts_device(self, record: Record) -> None:
        self._draft.left_out["FACTS devices"] += record.integer(3, "MODE", 1) != 0

    def gne_status(self, record: Record) -> None:
        self._draft.left_out["GNE devices"] += record.integer(0, "STATUS", 1) != 0

    def induction_machine(self, record: Record) -> None:
        self._draft.left_out["induction machines"] += record.is_on(2, "STAT")


def _complex(record: Record, place: int, real: str, imaginary: str) -> complex:
    return complex(record.number(place, real, 0.0), record.number(place + 1, imaginary, 0.0))
