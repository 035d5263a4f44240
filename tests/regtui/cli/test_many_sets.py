import cProfile
import json
import pstats

import pytest

import regfit
from regtui.cli.main import main

DATA = "".join(f"{k} {2 * k + 1 + k % 3 / 10}\n" for k in range(1, 13))


def par_text(count, inside):
    sets = [f"A0(1)={k}" + f";\n{DATA}" * inside for k in range(count)]
    return "NCOL=2 F='A1 + A2*X' " + "DATA='d.dat' " * (not inside) + ";\n".join(sets)


@pytest.mark.parametrize("inside", [False, True])
@pytest.mark.parametrize("face", ["report", "json", "python"])
def test_each_further_set_takes_as_many_calls(face, inside, tmp_path, capsys):
    (tmp_path / "d.dat").write_text(DATA)

    def calls(count):
        par = tmp_path / "sets.par"
        par.write_text(par_text(count, inside))
        with cProfile.Profile() as profile:
            if face == "python":
                assert len(regfit.run(par, jobs=1)) == count
            else:
                assert main(["run", str(par), "--jobs", "1", *["--json"] * (face == "json")]) == 0
        out = capsys.readouterr().out
        assert face != "json" or len(json.loads(out)["sets"]) == count
        return pstats.Stats(profile).total_calls

    calls(2)  # imports and caches
    assert calls(48) < 1.1 * 6 * calls(8)
