"""Call ddplace.bridge.call as MATLAB does, with an array.array in and out, for the stand-in beside this file.

As in MATLAB, Python's standard streams can only write, or with STANDIN_STREAMS=none they are missing.
"""

import array
import os
import sys


class WriteOnly:
    def write(self, text):
        os.write(2, text.encode())


source, sink = sys.stdin.buffer, sys.stdout.buffer
stream = None if os.environ.get("STANDIN_STREAMS") == "none" else WriteOnly()
sys.stdin = None
sys.stdout = sys.stderr = stream
try:
    import ddplace

    while header := source.read(8):
        request = array.array("d", source.read(8 * int(array.array("d", header)[0])))
        reply = ddplace.bridge.call(request)
        assert type(reply) is array.array and reply.typecode == "d"
        assert sys.stdout is sys.stderr is stream
        sink.write((array.array("d", [len(reply)]) + reply).tobytes())
        sink.flush()
finally:
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
