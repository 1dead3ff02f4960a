"""Plain tables, as people save them."""

import gzip
from math import pi

import numpy as np
import pandas as pd
import pytest

from shellfish_core.cosmology import Cosmology
from shellfish_core.errors import InputError
from shellfish_core.io.catalogs import CatalogOptions, catalog_format, read_catalog
from shellfish_core.io.catalogs.hosts import hosts_from_geometry
from shellfish_core.io.parsing import rows
from shellfish_core.io.tables import as_columns, write_csv

CLEAN = "id,x,y,z,r200m,m200m,gamma\n7,1.5,2,3,0.5,1e13,-0.5\n9007199254740993,4,5,6,1,2e14,2\n"
VALUES = {
    "id": [7, 2**53 + 1],
    "x": [1.5, 4],
    "y": [2, 5],
    "z": [3, 6],
    "r200m": [0.5, 1],
    "m200m": [1e13, 2e14],
    "gamma": [-0.5, 2],
    "is_host": [True, True],
}
COSMOLOGY = Cosmology(omega_m=0.3, h=0.7)


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", snapshot=None, **options):
        (tmp_path / "halos").write_bytes(text.encode(saved_as))
        return read_catalog(tmp_path / "halos", CatalogOptions(**options), **snapshot or {})

    return read


def values(catalog):
    return catalog.table.dropna(axis=1, how="all").to_dict("list")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.upper().replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("1.5", '"1,5"').replace("-0.5", '"-0,5"').replace("0.5", '"0,5"'),
        CLEAN.replace(",", ";").replace(".", ",").replace("1e13", "1.0e13"),
        f"```\n{CLEAN}```\n",
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        "# " + CLEAN.replace(",", "   "),
        CLEAN.replace("\n7,", "\n7.000e+00,"),
        CLEAN.replace("id,x,y,z,r200m,m200m", "Halo ID,pos_x,pos_y,pos_z,R_200b,M200mean"),
        "Halos of our run, with x, y and z\n\n" + CLEAN.replace("\n", "\n,,,\n# café\n\n"),
    ],
)
def test_files_as_people_save_them(read, text, encoding):
    catalog = read(text, encoding)
    assert values(catalog) == VALUES
    assert not catalog.warnings


def test_gzip_is_known_by_content_and_must_be_whole(tmp_path):
    path = tmp_path / "halos.csv"
    path.write_bytes(gzip.compress(CLEAN.encode()))
    assert catalog_format(path) == "table"
    assert values(read_catalog(path)) == VALUES
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="truncated"):
        read_catalog(path)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("x [kpc/h],y [kpc/h],z [kpc/h],r200m (pkpc),m200m [1e10 Msun]\n1e3,2e3,3e3,250,10", {}),
        ("# x [kpc/h] y [kpc/h] z [kpc/h] r200m_pkpc m200m_Msun\n1e3 2e3 3e3 250 1e11", {}),
        ("x,y,z,r200m,m200m\nkpc/h,kpc/h,kpc/h,kpc/h,Msun\n1e3,2e3,3e3,350,1e11", {}),
        ("x,y,z,r200m,m200m\n1e3,2e3,3e3,350,7e10", {"catalog_length_unit": "kpc/h"}),
        (
            "x,y,z,r200m [pc],m200m\n1,2,3,500,7",
            {"catalog_radius_unit": "kpc", "catalog_mass_unit": "1e10 Msun/h"},
        ),
        ("a,b,c,Size,Mass\n1,2,3,.35,7e10", {"columns": "x=a,y=B,z=c,r200m=size,m200m=Mass"}),
        ("7e10 1 2 3 .35\n", {"columns": "x=1,y=2,z=3,r200m=4,m200m=0"}),
        ("7e10;1;2;3;0,35\n", {"columns": "x=1,y=2,z=3,r200m=4,m200m=0"}),
        ("x;y;z;r200m;m200m\n1;2;3;0,35;70.000.000.000", {"decimal": ","}),
    ],
)
def test_units_and_names(read, text, options):
    catalog = read(text, snapshot={"redshift": 1, "cosmology": Cosmology(h=0.7)}, **options)
    row = catalog.table.loc[0, ["id", "x", "y", "z", "r200m", "m200m"]]
    assert list(row) == pytest.approx([0, 1, 2, 3, 0.35, 7e10])
    assert any("numbered from 0" in note for note in catalog.notes)


def test_only_200m_sizes_are_trusted_and_each_gives_the_other(read):
    text = "x,y,z,r200m,m200m,m200,rvir,acc_rate\n"
    text += "0,0,0,1,,5,.2,1\n9,9,9,0,1e14,5,.2,1\n5,5,5,,0,5,.2,1"
    catalog = read(text, snapshot={"cosmology": COSMOLOGY})
    unit_mass = 200 * 0.3 * 2.775e11 * 4 * pi / 3
    table = catalog.table
    np.testing.assert_allclose(table.m200m, [unit_mass, 1e14, np.nan], 1e-3)
    np.testing.assert_allclose(table.r200m, [1, np.cbrt(1e14 / unit_mass), np.nan], 1e-3)
    assert (list(table.mass_hint), list(table.radius_hint)) == ([5] * 3, [0.2] * 3)
    assert table.gamma.isna().all()
    assert any("assumed to be in comoving Mpc/h" in note for note in catalog.notes)


def test_radii_in_the_wrong_unit_are_noticed(read):
    catalog = read(
        "x,y,z,r200m,m200m\n1,1,1,754,3e13\n5,5,5,277,1.5e12", snapshot={"cosmology": COSMOLOGY}
    )
    assert ["--catalog-radius-unit" in warning for warning in catalog.warnings] == [True, True]
    assert catalog.table.is_host.all()


def test_bad_cells_and_repeats_cost_only_their_own_rows(read):
    catalog = read("id,x,y,z,r200m\n1,1,1,1,big\n2,?,2,2,1\n9.1e17,3,3,3,1\n4,4,4,4,1\n4,4,4,4,1")
    assert list(catalog.table.id) == [1, 4]
    assert "line 2: r200m is 'big', not a number, and 2 more" in catalog.warnings[0]
    assert "position: 2" in catalog.warnings[1]
    assert "repeats: 1" in catalog.warnings[2]


def test_ids_stay_exact_across_blocks(read, monkeypatch):
    monkeypatch.setattr(rows, "_BLOCK_CHARACTERS", 10)
    ids = [3, 2**53 + 1, 2**64 - 1, 2**63 + 1]
    text = "id x y z\n" + "".join(f"{halo} 1 2 {'3d0' if halo % 3 else 3}\n" for halo in ids)
    assert read(text).table.id.tolist() == ids


def test_quick_parser_agrees_with_slow(tmp_path):
    random = np.random.default_rng(0)
    lines = [
        f'{random.integers(2**62)};"a;b";{random.normal()!r};{random.lognormal(30):.5e}\n'.replace(
            ".", ","
        )
        for _ in range(200)
    ]
    layout = rows.TableLayout(
        roles={"id": 0, "x": 2, "m200m": 3}, width=4, delimiter=";", decimal=","
    )
    slow = rows.parse_slowly(enumerate(lines), layout, tmp_path, pytest.fail)
    np.testing.assert_equal(rows.parse_quickly(lines, layout), slow)


@pytest.mark.parametrize(
    ("column", "cells", "hosts"),
    [
        ("upid", [-1, 1, -1], [True, False, True]),
        ("parent_id", [0, 1, 3], [True, False, True]),
        ("is_host", ["False", "yes", 1], [False, True, True]),
    ],
)
def test_hosts_from_a_column(read, column, cells, hosts):
    body = "".join(f"{index + 1},0,0,0,{cell}\n" for index, cell in enumerate(cells))
    assert read(f"id,x,y,z,{column}\n{body}").table.is_host.tolist() == hosts


@pytest.mark.parametrize("box_size", [None, 5.0])
def test_hosts_from_geometry_match_all_pairs(box_size):
    random = np.random.default_rng(1)
    centers, radii = random.uniform(0, 5, (400, 3)), random.uniform(0.05, 0.6, 400)
    offsets = centers[:, None] - centers
    if box_size:
        offsets -= box_size * np.round(offsets / box_size)
    inside = (np.linalg.norm(offsets, axis=2) < radii) & (radii[:, None] < radii)
    found = hosts_from_geometry(dict(zip("xyz", centers.T, strict=True)), radii, box_size)
    np.testing.assert_array_equal(found, ~inside.any(axis=1))


def test_our_own_output_is_a_catalog(tmp_path):
    results = [
        {"id": 5, "redshift": z, "x": z, "y": 2, "z": 3, "r200m": 1, "r_sp": np.nan, "note": note}
        for z, note in [(0, 'a "big",\nround one'), (0.5, "")]
    ]
    write_csv(tmp_path / "out.csv", as_columns(results))
    catalog = read_catalog(tmp_path / "out.csv", redshift=0.49)
    assert (catalog.redshift, catalog.table.x.tolist()) == (0.5, [0.5])
    pd.testing.assert_series_equal(catalog.table.id, pd.Series([5], name="id"))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "no halos"),
        ("id,x,y,z,r200m\n", {}, "no halos"),
        ("id,x,y,r200m\n1,2,3,4", {}, "no column z among id, x, y, r200m.*--columns"),
        ("1,2,3,4\n", {}, "no header.*--columns"),
        ("id,x,y,z,r200m,X\n1,2,3,4,5,6", {}, "two columns named x"),
        ("id,x,y,z,r200m\n1,2,3,4", {}, "line 2: 4 values"),
        ("id,x,y,z,r200m\n1,2,3,4,0,5", {}, "line 2: 6 values"),
        ("id,x,y,z,r200m\n1.5,2,3,4,5", {}, "not a whole number"),
        ("id,x,y,z\n1,2,3,4\n1,2,3,5", {}, "different halos with the ID 1"),
        ("id,x,y,z\n-1,2,3,4\n18446744073709551615,2,3,5", {}, "negative IDs"),
        ('id,x,y,z,note\n1,2,3,4,"open\n2,2,3,4,', {}, "never closed"),
        ("x;y;z\n1,234;2;3", {}, "1,234 could mark decimals or thousands"),
        ("x;y;z\n1,5;2.000;3", {}, "--decimal"),
        ("x;y;z\n1.5;2;3", {"decimal": ","}, "--decimal"),
        ("x [Mpc],y,z\n1,2,3", {}, "--hubble"),
        ("x [furlong],y,z\n1,2,3", {}, "--catalog-length-unit.*furlong"),
        (CLEAN, {"columns": "m200m=Mass"}, "no column Mass"),
        (CLEAN, {"columns": "weight=x"}, "--columns takes pairs"),
        (CLEAN, {"encoding": "runes"}, "--encoding"),
        ("\x89HDF\0\0", {}, "not text"),
    ],
)
def test_unusable_catalogs_are_explained(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


def test_a_plain_table_keeps_a_halo_inside_another(read):
    assert read("x,y,z,r200m\n1,1,1,2\n1.5,1,1,0.5").table.is_host.all()
