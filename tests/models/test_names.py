import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamvol.errors import InputError
from streamvol.models.names import (
    DISTRIBUTIONS,
    FAMILIES,
    FULL_BANK,
    PAPER_BANK,
    ModelSpec,
    parse_model,
)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("garch", "GARCH(1,1)"),
        (" AR(0) - Garch( 2, 1 ) - Normal", "GARCH(2,1)"),
        ("arma(2,0)-egarch(0,1)-GED", "AR(2)-EGARCH(0,1)-ged"),
        ("ma(1)-gjr-x-skewt", "ARMA(0,1)-GJR-X(1,1)-skewt"),
        ("heavy(1,1)-t", "HEAVY-t"),
        ("sv-dv", "SV-DV"),
        ("ensemble", "ENSEMBLE"),
    ],
)
def test_spellings(text, name):
    assert parse_model(text).name == name


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "unknown model"),
        ("NAGARCH(1,1)", "a family from GARCH"),
        ("GARCH(1,1)-cauchy", "a distribution from normal"),
        ("GARCH(1,0)", "q must be at least 1"),
        ("AR(10)-GARCH", "no order may exceed 9"),
        ("HAR-t", "takes no mean, orders or distribution"),
        ("EWMA(2,1)", "takes no orders"),
    ],
)
def test_a_bad_name_is_explained(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_model(text)


@given(
    st.builds(
        ModelSpec,
        st.sampled_from([name for name, entry in FAMILIES.items() if entry.form == "orders"]),
        *[st.integers(0, 9)] * 3,
        st.integers(1, 9),
        st.sampled_from(DISTRIBUTIONS),
    )
)
def test_names_round_trip(spec):
    assert parse_model(spec.name.swapcase()) == spec


def test_named_banks():
    assert len(set(PAPER_BANK)) == 85
    assert not any("EGARCH(2,2)" in name for name in PAPER_BANK)
    assert set(FAMILIES) - {parse_model(name).family for name in FULL_BANK} == {"FIGARCH", "CGARCH"}
