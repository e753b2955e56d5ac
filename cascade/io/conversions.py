"""How to turn a case file that is not read into one that is."""

from pathlib import Path

_AS_RAW = "export the case as a PSS/E .raw file"
_WITH_POWSYBL = 'pypowsybl.network.load(file).save("case.mat", format="MATPOWER")'
_AS_JSON = "and save it with pandapower.to_json"
_ADVICE = {
    (".sav",): f"PSS/E and PSLF save their binary cases so; open it there, and {_AS_RAW}",
    (".pwb", ".aux"): f"it is a PowerWorld case; open it there, and {_AS_RAW}",
    (".epc",): f"it is a PSLF case; open it in PSLF or PowerWorld, and {_AS_RAW}",
    (".pfd", ".dgs", ".dz"): f"it is a PowerFactory project; open it there, and {_AS_RAW}",
    (".xiidm", ".iidm", ".jiidm", ".biidm", ".uct", ".ucte"): f"convert it with {_WITH_POWSYBL}",
    (".xml", ".rdf", ".zip"): (
        "if it is an archive of a case file, unpack it; "
        f"if it is CGMES, convert it with {_WITH_POWSYBL}"
    ),
    (".gz", ".bz2", ".xz", ".7z", ".tar", ".tgz"): "it is an archive, so unpack it first",
    (".cdf", ".cf", ".txt"): (
        "if it is in the IEEE Common Data Format, convert it with MATPOWER's cdf2mpc; if it is a "
        "MATPOWER or PSS/E case, make its name end in .m or .raw"
    ),
    (".p", ".pkl", ".pickle"): (
        "a pickle can run any code; if it is a pandapower net that you trust, open it with "
        f"pandapower.from_pickle, {_AS_JSON}"
    ),
    (".xlsx", ".xls"): (
        f"open a pandapower net with pandapower.from_excel, {_AS_JSON}; open a PyPSA network with "
        "pypsa.Network, and save it with export_to_netcdf"
    ),
    (".sqlite", ".db"): f"open a pandapower net with pandapower.from_sqlite, {_AS_JSON}",
    (".h5", ".hdf5"): (
        "open what cascade.save stored with cascade.load; open a PyPSA network that you trust with "
        "pypsa.Network, and save it with export_to_netcdf"
    ),
    (".csv",): "for a PyPSA network, name the folder that holds buses.csv",
    (".py",): "for a PYPOWER case, import it, and pass the dict that it returns to load_grid",
    (".gridcal", ".veragrid"): f"it is a VeraGrid case; open it there, and {_AS_RAW}",
}
OTHER_JSON = (
    "it is neither a pandapower net nor a PSS/E RAWX case; write a PowerModels case as a .m file "
    "with its export_matpower"
)


def conversion_advice(path: Path) -> str | None:
    """The way to convert a file of this type, if the type is known."""
    suffix = path.suffix.lower()
    return next((advice for suffixes, advice in _ADVICE.items() if suffix in suffixes), None)
