"""A model as one ONNX graph, from samples to segments.

Each module restates one step of `decoding` in ONNX operators, and takes that step's weights and
constants from where `decoding` does. tests/export checks that the two agree.
"""
