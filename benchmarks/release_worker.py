"""The process in which one revision's decoders run. `release.py` starts it.

It uses only the released API, so it works with every revision. A message is a line of JSON, and
then the number of raw bytes that its key "size" gives.
"""

import json
import os
import sys
import time

import numpy as np
import stim


def send(stream, header, payload=b""):
    stream.write(json.dumps(header | {"size": len(payload)}).encode() + b"\n" + payload)
    stream.flush()


def receive(stream):
    """The next header and payload, or None once the other side has gone."""
    line = stream.readline()
    if not line:
        return None
    header = json.loads(line)
    return header, stream.read(header["size"])


def serve(requests, replies):
    import qtanner_stim as qs

    send(replies, {"package": qs.__file__})
    compiled = []
    while message := receive(requests):
        request, payload = message
        try:
            if request["action"] == "compile":
                decoder = qs.sinter_decoders()[request["name"]]
                dem = stim.DetectorErrorModel(payload.decode())
                start = time.process_time()
                compiled.append(decoder.compile_decoder_for_dem(dem=dem))
                send(replies, {"seconds": time.process_time() - start, "index": len(compiled) - 1})
            else:
                events = np.frombuffer(payload, np.uint8).reshape(request["shape"]).copy()
                start = time.process_time()
                predictions, resolved = compiled[request["index"]].decode_and_flag(events)
                seconds = time.process_time() - start
                table = np.column_stack([predictions, resolved.astype(np.uint8)])
                send(replies, {"seconds": seconds, "shape": table.shape}, table.tobytes())
        except ValueError as error:
            send(replies, {"error": str(error)})


if __name__ == "__main__":
    # Keep the pipe for replies alone: whatever a library prints goes to standard error.
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as pipe:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        serve(sys.stdin.buffer, pipe)
