"""Named sections, their CSV files, self-weight, and a truss's displacements and reactions."""

import itertools
import re

import generated
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_truss import CHANNEL, DATA, EN1993, strut, unsolved

import pmp
from pmp.structures.truss.derivatives import Derivatives

BRACKET = DATA / "reported/named-sections.toml"
EULER = {"tension": 2e8, "compression": 2e8, "buckling": {"type": "euler"}}


def stocked(sections, limits=EULER, **tables):
    return strut(
        limits=limits, areas={"A": {"members": ["bar"], "catalogue": "c"}}, catalogues={"c": sections}, **tables
    )


def by_stiffness(data, areas):
    """Each member's length, and its forces and the displacements by load case, from a dense matrix."""
    names, ends = list(data["nodes"]), [own["ends"] for own in data["members"].values()]
    spans = np.array([np.subtract(data["nodes"][b], data["nodes"][a]) for a, b in ends])
    lengths, rows = np.hypot(*spans.T), np.zeros((len(ends), len(names), 2))
    for k, (a, b) in enumerate(ends):
        rows[k, names.index(a)], rows[k, names.index(b)] = -spans[k] / lengths[k], spans[k] / lengths[k]
    free = [k for k, name in enumerate(names) if name not in data["supports"]]
    loads = np.array([[own.get(name, [0, 0]) for name in names] for own in data["loads"].values()], float)
    if data.get("self_weight"):
        loads[:, :, 1] -= 7850 * 9.81 / 2 * (areas * lengths) @ rows.any(axis=2)
    rows, springs = rows[:, free].reshape(len(ends), -1), 210e9 * areas / lengths
    shifts = np.linalg.solve(rows.T * springs @ rows, loads[:, free].reshape(len(loads), -1).T)
    return lengths, (rows @ shifts).T * springs, shifts.T


def test_the_result_names_the_sections():
    found = pmp.solve(BRACKET)
    assert found.sections == {"tie": "W14x22", "strut": "W14x30"}
    assert re.search(r"strut +W14x30 +57.1", repr(found))


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.booleans())
def test_named_sections_against_enumeration(seed, weighs):
    """Radii do not rise with the areas, two of which are the same."""
    data, random = generated.random_truss(seed).data, np.random.default_rng(seed)
    areas = np.r_[10 ** random.uniform(-3.3, -2, 4), 2e-2][[0, 0, 1, 2, 3, 4]]
    radii = np.sqrt(areas) * np.r_[random.uniform(0.3, 1.5, 5), 1.5]
    groups, limit = np.arange(len(data["members"])) % 3, max(data["limits"]["displacement"]["limit"], 0.02)
    data |= {
        "areas": {k: {"members": list(data["members"])[k::3], "catalogue": "c"} for k in range(3)},
        "catalogues": {"c": {k: {"area": areas[k], "radius": radii[k]} for k in range(6)}},
        "limits": EULER | {"displacement": {"limit": limit}},
        "shape": {},
        "self_weight": weighs,
    }
    masses = {}
    for choice in itertools.product(range(6), repeat=3):
        own = np.array(choice)[groups]
        lengths, forces, shifts = by_stiffness(data, areas[own])
        stresses, critical = forces / areas[own], np.pi**2 * 210e9 * (radii[own] / lengths) ** 2
        if np.abs(stresses).max() <= 2e8 and (-stresses <= critical).all() and np.abs(shifts).max() <= limit:
            masses[tuple(map(str, choice))] = 7850 * areas[own] @ lengths
    found = pmp.solve(pmp.Case(data))
    assert found.objective == pytest.approx(min(masses.values()), rel=1e-9)
    assert masses[tuple(found.sections.values())] == pytest.approx(found.objective, rel=1e-9)


def test_sections_that_follow_a_rules_laws_give_its_design():
    areas, laws = (
        np.geomspace(1e-3, 2e-2, 25).tolist(),
        {key: EN1993[key] for key in ("radius_y", "radius_z")} | CHANNEL,
    )
    sections = {
        k: {"area": A} | {key: own["a"] * A ** own["b"] for key, own in laws.items()} for k, A in enumerate(areas)
    }
    bare = {key: value for key, value in EN1993.items() if key not in laws}
    by_law = pmp.solve(stocked(areas, {"buckling": EN1993 | CHANNEL}))
    for rule in (bare, bare | CHANNEL):
        stated = {k: {key: own[key] for key in own.keys() - rule.keys()} for k, own in sections.items()}
        named = pmp.solve(stocked(stated, {"buckling": rule}))
        assert (named.objective, named.utilisation) == pytest.approx((by_law.objective, by_law.utilisation))
        assert named.members[0].governing == "buckling_torsional_flexural[bar, P]"


def test_sections_that_all_buckle_are_infeasible():
    sections = {"stout": {"area": 9e-3, "radius": 0.01}, "thin": {"area": 1e-3, "radius": 0.05}}
    assert unsolved(stocked(sections)).status == "infeasible"


def test_a_hanger_carries_half_its_own_weight_at_its_foot():
    tables = {"nodes": {"a": [0, 0], "b": [0, -1000]}, "supports": {"a": ["x", "y"], "b": ["x"]}}
    found = pmp.solve(strut(**tables, loads={"P": {"b": [0, -1e5]}}, self_weight={"P": 1.35}))
    area = 1e5 / (2e8 - 1.35 * 7850 * 9.81 * 500)
    assert found.design["A"] == pytest.approx(area)
    assert found.reactions["P"]["a"] == pytest.approx([0, 1e5 + 1.35 * 9.81 * found.objective])
    assert found.displacements["P"]["b"] == pytest.approx([0, -2e8 / 210e9 * 1000])


@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_derivatives_with_self_weight(seed):
    data = generated.random_truss(seed).data | {"self_weight": True}
    data["shape"] = {"h": {"moves": [{"node": "0,1", "axis": "y"}], "min": 2, "max": 4}}
    data["material"]["density"] = 2e6  # so that the weight matters
    model = pmp.Case(data)._model
    design = np.r_[np.random.default_rng(seed).uniform(5e-4, 5e-3, len(data["areas"])), 3.3]
    exact = Derivatives(model, model.analysis.state(design)).slopes(np.arange(len(model.limits.check))) * design
    for k, step in enumerate(np.diag(1e-6 * design)):
        up, down = (model.limits.utilisations(model.analysis.state(design + way * step)) for way in (1, -1))
        assert exact[:, k] == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-6)


def test_the_reactions_of_a_space_truss_balance_its_loads_and_weight(tmp_path):
    found = pmp.solve(case := pmp.read_case("25-bar-truss", {"self_weight": True}))
    for name, loads in case.data["loads"].items():
        total = np.sum([*loads.values(), *found.reactions[name].values()], axis=0)
        assert total == pytest.approx([0, 0, found.objective / 1000 * 9.81 / 9.80665], abs=1e-9)
    found.save(tmp_path)
    assert pmp.load(tmp_path).displacements == found.displacements


def test_a_share_of_the_width_follows_the_nodes():
    case = strut(limits={"displacement": {"limit": "l / 2000"}})
    points = pmp.sweep(case, "nodes.b.0", [4, 10]).points
    assert [own.displacements["P"]["b"][0] for own in points] == pytest.approx([-0.002, -0.005])


TABLE = "name,area,radius\nW14x22,41.9,2.64\nW14x26,49.6,2.74\nW14x30,57.1,3.78\n"


def from_file(tmp_path, content, **changes):
    (tmp_path / "w.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    text = re.sub(
        r"(?s)\[catalogues.W14\].*?\n\n", '[catalogues]\nW14 = "w.csv"\n', BRACKET.read_text(encoding="utf-8")
    )
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    return pmp.read_case(tmp_path / "case.toml", changes)


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace("area,radius", "AREA (CM2),Radius (Cm)") + "Total,148.6,9.16\n",
        TABLE.replace(",", "\t").encode("utf-16"),
        "sep=;\nW shapes;;\n;;\n" + TABLE.replace(",", ";").replace(".", ",") + ";;\nFrom the mill's list;;\n",
        re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', TABLE),
        'Mass,Section,Radius [mm],A (mm²)\n33,W14x22,26.4,"4,190"\n39,W14x26,27.4,"4,960"\n45,W14x30,37.8,"5,710"\n',
        "Name;Area;Radius\n;mm2;mm\nW14x22;4.190;26,4\nW14x26;4.960;27,4\nW14x30;5.710;37,8\n",
    ],
)
def test_a_file_as_a_spreadsheet_saves_it(tmp_path, content):
    case, wanted = from_file(tmp_path, content), pmp.read_case(BRACKET).data["catalogues"]["W14"]
    assert (case.data["catalogues"]["W14"], case.warnings) == (dict(itertools.islice(wanted.items(), 3)), ())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "w.csv: no line heads the columns"),
        (TABLE + "W14x22,1,1\n", "line 5: W14x22 is listed twice"),
        (TABLE + "W14x34,64.5,\n", "line 5: the radius is missing"),
        (TABLE + "W14x34,64,5,3,89\n", "line 5 has more cells than the header"),
        (TABLE + "W14x34,#REF!,3\n", "line 5, area: "),
        (TABLE.replace("area", "area (kg)"), "has the wrong dimension"),
        ("name;area;radius\nW;4,190;26\n", "is ambiguous"),
        ("name;area;radius\nW;4.190;26\n", "is ambiguous"),
        (TABLE.replace("radius", "r"), "limits.buckling.a (line"),
    ],
)
def test_a_mistake_in_a_file_is_named(tmp_path, content, message):
    with pytest.raises(pmp.ProblemError, match=re.escape(message)):
        from_file(tmp_path, content)


def test_a_change_reaches_into_a_file_or_names_another_beside_the_case(tmp_path):
    case = from_file(tmp_path, TABLE, **{"catalogues.W14.W14x26.radius": "40 mm"})
    assert pmp.solve(case).sections["strut"] == "W14x26"
    assert pmp.solve(case.changed({"catalogues.W14": "w.csv"})).sections["strut"] == "W14x30"
    with pytest.raises(pmp.ProblemError, match=r"x\.csv: there is no such file"):
        case.changed({"catalogues.W14": "x.csv"})
