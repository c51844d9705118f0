"""The process in which one revision's decoders run. `against_revision.py` starts it.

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
    while message := receive(requests):
        request, payload = message
        start = time.process_time()
        answer = b""
        if request["action"] == "circuit":
            circuit = qs.memory_circuit(qs.get_code(request["code"]), **request["options"])
            answer = str(circuit).encode()
        elif request["action"] == "compile":
            dem = stim.DetectorErrorModel(payload.decode())
            decoder = qs.sinter_decoders()[request["name"]].compile_decoder_for_dem(dem=dem)
        else:
            events = np.frombuffer(payload, np.uint8).reshape(request["shots"], -1).copy()
            answer = decoder.decode_and_flag(events)[0].tobytes()
        send(replies, {"seconds": time.process_time() - start}, answer)


if __name__ == "__main__":
    # Keep the pipe for replies alone: whatever a library prints goes to standard error.
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as pipe:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        serve(sys.stdin.buffer, pipe)
