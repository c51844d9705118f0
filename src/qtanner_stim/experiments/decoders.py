"""Finding decoders by name, and calling them."""

from collections.abc import Iterable

import numpy as np
import sinter

from .._types import Bytes, Flags
from .._validation import choice
from ..plugin import CompiledDecoder, sinter_decoders


def named_decoders(
    names: Iterable[str], custom: dict[str, sinter.Decoder] | None = None
) -> dict[str, sinter.Decoder]:
    """The decoders with these names: custom ones, ours, or sinter's PyMatching."""
    known = sinter_decoders()
    known["pymatching"] = sinter.BUILT_IN_DECODERS["pymatching"]
    known.update(custom or {})
    if isinstance(names, str) or not names:
        raise ValueError(f"Give a list of decoder names, from: {', '.join(known)}.")
    return {name: known[choice("A decoder", name, known)] for name in names}


def predict_and_flag(decoder: sinter.CompiledDecoder, events: Bytes) -> tuple[Bytes, Flags]:
    """Any compiled decoder's predictions, and which are resolved. Only ours flag any."""
    if isinstance(decoder, CompiledDecoder):
        return decoder.decode_and_flag(events)
    predictions = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    return predictions, np.ones(len(events), bool)
