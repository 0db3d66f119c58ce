"""What the converters of ONNX, PyTorch and Keras share."""
