"""What a PMT message holds."""

import numpy as np
import pmt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowgraphs import (
    SETUP,
    connected,
    simulated,
    stored,
    vector_source,
)
from gnuradio import blocks, momp
from gnuradio.momp._runtime.conversion import to_pmt
from gnuradio.momp._runtime.messages import decode_result, encode_result
from momp import Receiver, Result

JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**63 - 1)
    | st.floats(allow_nan=False)
    | st.text(st.characters(codec="utf-8"), max_size=9),
    lambda part: st.lists(part) | st.dictionaries(st.sampled_from("abc"), part, min_size=1),
    max_leaves=20,
)


@given(JSON)
def test_our_conversion_gives_what_pmts_own_gives(value):
    document = {"value": value}
    assert repr(pmt.to_python(to_pmt(document))) == repr(pmt.to_python(pmt.to_pmt(document)))


@pytest.mark.parametrize("method", ["refined", "momp"])
def test_a_message_holds_exactly_the_json_form_also_after_serializing(method):
    result = Receiver(SETUP, method).locate(simulated(1)[0])
    copy = pmt.deserialize_str(pmt.serialize_str(encode_result(result)))
    assert pmt.to_python(copy) == result.to_dict()
    assert decode_result(copy).to_dict() == result.to_dict()


def test_numpy_scalars_matrices_and_empty_lists_survive():
    result = Result(np.int64(3), np.uint64(2**40), status="no-fix", covariance=np.eye(3))
    message = pmt.to_python(encode_result(result))
    assert (message["sample"], message["paths"]) == (2**40, [])
    assert message["covariance"] == np.eye(3).tolist()


def test_messages_hold_no_unbounded_variety_of_text():
    def texts(value):
        if isinstance(value, dict | list):
            return {
                text
                for part in (value.values() if isinstance(value, dict) else value)
                for text in texts(part)
            }
        return {value} if isinstance(value, str) else set()

    debug = blocks.message_debug()
    receiver = momp.receiver(SETUP)
    graph = connected(vector_source(simulated(6, power_dbm=-10).reshape(-1, 4)[:-9]), receiver)
    graph.msg_connect(receiver, "position", debug, "store")
    graph.run()
    sent = texts(stored(debug))
    assert len(sent) > 2
    assert not any(char.isdigit() for text in sent for char in text)
