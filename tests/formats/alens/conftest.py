"""aLENS folders written by the tests themselves."""

import pytest

RUN = {
    "rngSeed": 7,
    "simBoxLow": [0, 0, 0],
    "simBoxHigh": [2, 3, 4],
    "simBoxPBC": "[true, True, 0]",
    "viscosity": 0.02,
    "KBT": 0.004,
    "sylinderNumber": 30,
    "sylinderLength": 0.4,
    "sylinderDiameter": 0.03,
    "dt": "1e-4",
    "timeTotal": "2.",
    "timeSnap": "3e-4",
    "conResTol": "1e-6",
    "initPreSteps": 0,
}
PROTEIN = {
    "tag": 3,
    "walkOff": "false",
    "PtoAPratio": 0.5,
    "fixedEnd0": "false",
    "freeLength": 0.05,
    "rc": 0.04,
    "kappa": 200,
    "fstall": -4,
    "lambda": 0.3,
    "diffUnbound": 2,
    "eps": 500,
    "vmax": [0.1, -0.2],
    "diffBoundS": [0, 0.01],
    "diffBoundD": [0, 0.02],
    "Ka": [1, 2],
    "Ke": [3, 4],
    "ko_s": [5, 6],
    "ko_d": [7, 8],
    "freeNumber": 20,
    "fixedLocationPerMT": "",
}


def as_yaml(keys, indent=""):
    return "".join(f"{indent}{name}: {value}\n" for name, value in keys.items() if value is not None)


@pytest.fixture
def folder(tmp_path):
    """`folder(run=keys, proteins=[keys], rods=lines, motors=lines)`. A key set to None is left out."""

    def write(run=(), proteins=({},), rods=None, motors=None):
        path = tmp_path / "my case é"
        path.mkdir(exist_ok=True)
        (path / "RunConfig.yaml").write_text(as_yaml(RUN | dict(run)))
        entries = "".join("-\n" + as_yaml(PROTEIN | keys, "  ") for keys in proteins)
        (path / "ProteinConfig.yaml").write_text(f"KBT: 0.005\nproteins:\n{entries}")
        for name, lines in (("TubuleInitial.dat", rods), ("ProteinInitial.dat", motors)):
            if lines is not None:
                (path / name).write_text("# title\n#\n" + "\n".join(lines) + "\n")
        return path

    return write
