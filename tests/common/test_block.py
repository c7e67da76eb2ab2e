import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import arrays

from common.block import BlockError, decode_block, encode_block, to_gal
from tests.blocks import make_block


@given(arrays(np.int32, (3, 100)), arrays(bool, (3, 100)))
def test_any_counts_come_back_exactly(counts, valid):
    block = make_block(counts=counts, valid=valid, clock_error_ns=3000, shaking=True)
    decoded = decode_block(encode_block(block))
    assert decoded.head == block.head
    assert (decoded.valid == valid).all()
    assert (decoded.counts[valid] == counts[valid]).all()


def test_a_flipped_bit_or_a_cut_is_noticed_anywhere():
    data = encode_block(make_block())
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]):
            with pytest.raises(BlockError):
                decode_block(damaged)


@pytest.mark.parametrize(
    "head", [{"start_ns": 5}, {"offset_ns": 10**7}, {"gal_per_count": (1, 0, 1)}, {"rate_hz": 99}]
)
def test_a_sound_checksum_does_not_excuse_an_impossible_head(head):
    with pytest.raises(BlockError):
        decode_block(encode_block(make_block(**head)))


def test_a_missing_sample_is_not_zero_gal():
    gal = to_gal(np.array([[2], [2], [2]]), np.array([[True], [True], [False]]), (0.5, -1, 1))
    np.testing.assert_array_equal(gal[:, 0], [1, -2, np.nan])
