import pytest
from hypothesis import given
from hypothesis import strategies as st

from convrel import build_system

NAMES = {
    "cp1252": ["São João", "Conceição"],
    "cp1250": ["Bełchatów", "Połaniec"],
    "cp1254": ["Afşin", "Çatalağz\u0131"],
    "cp1251": ["Костромская", "Сургутская"],
    "cp1253": ["Μεγαλόπολη", "Λαύριο", "Πτολεμαΐδα"],
    "cp932": ["柏崎刈羽", "富津ポンプ"],
    "gbk": ["三峡水电站", "大亚湾核电"],
    "cp949": ["고리원자력", "당진화력"],
}


@pytest.mark.parametrize(("page", "names"), NAMES.items())
def test_a_windows_code_page_is_guessed_and_says_so(read, page, names):
    content = ("name;MW;for\n" + "".join(f"{name};12,5;0,1\n" for name in names)).encode(page)
    system = read(units=content)
    assert [(unit.name, unit.capacity_mw) for unit in system.units] == [(n, 12.5) for n in names]
    assert "which is a guess" in system.warnings[0]
    assert read(f'tables.units.encoding = "{page}"', units=content).warnings == ()


def test_the_files_of_a_case_share_the_guess(read):
    units = "name,MW,for\nTemelín,100,0\nDětmarovice,9,0\nPočerady,50,0\n".encode("cp1250")
    system = read(units=units, maintenance="unit,start,end\nPočerady,1,1\n".encode("cp1250"))
    assert system.maintenance[0].unit == "Počerady"


def test_a_stray_byte_in_utf_8(read):
    units = "name,MW,for\nKärnä,100,0\n".encode() + "Süd,5,0\n".encode("cp1252")
    assert [unit.name for unit in read(units=units).units] == ["Kärnä", "Süd"]


@given(
    names=st.lists(
        st.lists(st.integers(0xA1, 0xFE), min_size=1).map(bytes), min_size=2, max_size=4
    ),
    delimiter=st.sampled_from([b",", b";", b"\t", b"|"]),
)
def test_no_guess_changes_a_number(tmp_path_factory, names, delimiter):
    rows = [(b"name", b"MW", b"for"), *((b"u" + name, b"120.5", b"0.25") for name in names)]
    path = tmp_path_factory.getbasetemp() / "guessed.csv"
    path.write_bytes(b"\n".join(map(delimiter.join, rows)))
    units = build_system(units=path, load=[1]).units
    assert [(u.capacity_mw, u.forced_outage_rate) for u in units] == [(120.5, 0.25)] * len(names)
