"""The process that runs Chronos. Requests and answers are NumPy files, each after its length."""

import io
import os
import sys

import numpy as np


def serve(folder: str) -> None:
    """Answer requests for forecasts on the standard streams, until they close."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever the libraries print is no answer
    os.environ.update(USE_TF="0", HF_HUB_OFFLINE="1")
    from chronos import Chronos2Pipeline

    pipeline = Chronos2Pipeline.from_pretrained(folder, device_map="cpu")
    while size := int.from_bytes(sys.stdin.buffer.read(8)):
        request = np.load(io.BytesIO(sys.stdin.buffer.read(size)))
        # It works in single precision, so the level is taken out first.
        level = np.nanmean(request["series"], axis=1, keepdims=True)
        (quantiles,), _ = pipeline.predict_quantiles(
            [(request["series"] - level).astype(np.float32)],
            prediction_length=int(request["horizon"]),
            quantile_levels=request["levels"].tolist(),
        )
        packed = io.BytesIO()
        np.save(packed, quantiles.numpy() + level[..., None])
        answers.write(len(packed.getvalue()).to_bytes(8) + packed.getvalue())
        answers.flush()


if __name__ == "__main__":
    serve(sys.argv[1])
