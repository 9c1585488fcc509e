import io

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure

from mimo_gym._plotting import fonts as _fonts
from mimo_gym._plotting import style as _style


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("form", ["pdf", "svg", "png"])
def test_no_name_is_drawn_as_boxes(form):
    before = list(mpl.rcParams["font.family"])
    with _style.style():
        figure = Figure()
        figure.suptitle(_style.plain("注水算法 한글 \u2312 \U0010fffd"))
        figure.savefig(io.BytesIO(), format=form)
    assert mpl.rcParams["font.family"] == before


def test_a_font_is_used_where_there_is_one_and_a_code_where_not(monkeypatch):
    with _style.style():
        assert _style.plain("é\u2312\U0001d400") == "é\u2312\U0001d400"  # matplotlib ships STIX
        assert len(mpl.rcParams["font.family"]) > 1
        monkeypatch.setattr(_fonts, "_installed", list)
        assert _style.plain("é中") == "é[U+4E2D]"
