"""The process itself: loading TensorFlow, the background process, lazy imports and safe writes."""
