"""Bytes and files to samples and back: messages, bags, trajectory text, parameter files."""

from ..lazy import exported_lazily

# The node needs only the codec, and should not wait for the bag libraries.
__getattr__, __all__ = exported_lazily(
    __name__,
    {
        "BagWriter": ".outputs",
        "Recording": ".recording",
        "load_settings": ".parameters",
        "open_output": ".outputs",
        "open_recording": ".recording",
    },
)
