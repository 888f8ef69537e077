import csv
import io

import pytest

from sfem import InputError
from sfem.core.tables import Table
from sfem.core.text import replacing

HOSTILE = Table("<b>title", ("=name", "value"), [("=1+1", -0.1 - 0.2), ("\x1b[2J<script>", None), ('a,"b"\n', 12000)])


def test_users_text_stays_text():
    assert "\x1b" not in HOSTILE.to_text()
    assert "<script>" not in HOSTILE.to_html() and "<b>" not in HOSTILE.to_html()
    rows = list(csv.reader(io.StringIO(HOSTILE.to_csv())))
    assert rows[:2] == [["'=name", "value"], ["'=1+1", "-0.30000000000000004"]]
    assert rows[3] == ['a,"b"\n', "12000"]


def test_a_long_table_is_cut_on_screen_only():
    table = Table("long", ("n",), [(n,) for n in range(100)])
    assert "70 more" in table.to_text()
    assert len(table.to_csv().splitlines()) == 101


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    target = tmp_path / "out.txt"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(target) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with pytest.raises(InputError, match="cannot write"), replacing(tmp_path / "no" / "out.txt") as scratch:
        scratch.write_text("new")
