import pytest

from pl_rqsvt.support.text import decoded


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("first", ["Z", "λ", "\u4e00"])
def test_utf_16_without_a_byte_order_mark_may_open_with_any_letter(first, encoding):
    text = f"{first} 0.5\nXX 0.25\n"
    assert decoded(text.encode(encoding)) == text
