from hypothesis import given
from hypothesis import strategies as st

from streamvol.service.kafka.group.assignor import share_out


@given(
    st.integers(1, 20), st.lists(st.lists(st.integers(0, 25), max_size=9), min_size=1, max_size=7)
)
def test_shares_are_even_whatever_the_workers_claim_and_a_newcomer_only_takes(partitions, claims):
    shares = share_out(partitions, {f"w{n}": claim for n, claim in enumerate(claims)})
    assert sorted(number for share in shares.values() for number in share) == [*range(partitions)]
    assert max(map(len, shares.values())) - min(map(len, shares.values())) <= 1
    after = share_out(partitions, shares | {"new": []})
    assert all(set(after[worker]) <= set(share) for worker, share in shares.items())
