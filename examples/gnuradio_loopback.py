#!/usr/bin/python3
"""A whole coded link in stock GNU Radio blocks, with streamdec at both ends:

    bits -> streamdec encode -> BPSK -> noise -> soft decoder -> streamdec serve -> bits

Run it with the Python that has GNU Radio. It starts both streamdec commands itself.
"""

import argparse
import json
import math
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
from gnuradio import analog, blocks, digital, gr, zeromq

CODE, RATE = "window-16k", 1 / 2
FREE_PORT = "tcp://127.0.0.1:*"
POLL_MILLISECONDS = 100
PATIENCE_SECONDS = 120


class Loopback(gr.top_block):
    def __init__(self, bits, ebn0_db, pass_tags, start):
        """`start` runs a streamdec command, and returns the address of its output."""
        super().__init__()

        # The data repeats, as on a continuous link: later bits push the first out of the decoder.
        data = blocks.vector_source_b(bits.tolist(), repeat=True)
        to_encoder = push_sink(gr.sizeof_char, pass_tags)
        self.connect(data, tagger(gr.sizeof_char), to_encoder)
        from_encoder = pull_source(start("encode", to_encoder.last_endpoint()))

        bpsk = digital.constellation_bpsk()
        modulator = digital.chunks_to_symbols_bc(bpsk.points())
        noise_power = 1 / (RATE * 10 ** (ebn0_db / 10))  # N0, as Es is 1
        noise = analog.noise_source_c(analog.GR_GAUSSIAN, math.sqrt(noise_power), seed=1)
        air = blocks.add_cc()
        self.connect(from_encoder, modulator, (air, 0))
        self.connect(noise, (air, 1))

        # The soft decoder clips at an amplitude of 1, and would lose what lies beyond.
        headroom = blocks.multiply_const_cc(0.4)
        soft_decoder = digital.constellation_soft_decoder_cf(bpsk.base())
        to_decoder = push_sink(gr.sizeof_float, pass_tags)
        self.connect(air, headroom, soft_decoder, tagger(gr.sizeof_float), to_decoder)
        flags = "--wire", "gnuradio", "--metrics", "127.0.0.1:0"
        from_decoder = pull_source(start("serve", to_decoder.last_endpoint(), *flags))

        self.decoded = blocks.vector_sink_b()
        self.connect(from_decoder, blocks.head(gr.sizeof_char, bits.size), self.decoded)


def push_sink(item_size, pass_tags):
    return zeromq.push_sink(item_size, 1, FREE_PORT, POLL_MILLISECONDS, pass_tags, hwm=16)


def pull_source(address):
    """streamdec writes no tags, so pass_tags is always off here."""
    source = zeromq.pull_source(gr.sizeof_char, 1, address, POLL_MILLISECONDS, False, hwm=16)
    source.set_blkd_input_timer_value(1)  # or it sleeps for 250 ms whenever it runs dry
    return source


def tagger(item_size):
    """Stands in for a radio's own tags, such as rx_time."""
    return blocks.stream_to_tagged_stream(item_size, 1, 1000, "example")


def main():
    parser = argparse.ArgumentParser(description="Send random bits through a coded link.")
    parser.add_argument("--bits", type=int, default=1_000_000, help="how many to compare")
    parser.add_argument("--ebn0", type=float, default=2.5, help="Eb/N0 in dB")
    parser.add_argument("--pass-tags", action="store_true", help="turn it on in the ZMQ sinks")
    parser.add_argument("--streamdec", default="streamdec", help="the command that runs streamdec")
    options = parser.parse_args()
    if options.bits < 1:
        parser.error("--bits must be at least 1")
    bits = np.random.default_rng(1).integers(0, 2, options.bits, dtype=np.uint8)

    with ExitStack() as cleanup:

        def start(name, source, *flags):
            source = [source] if name == "encode" else ["--input", source]
            command = [*shlex.split(options.streamdec), name, *source, "--output", FREE_PORT]
            command += ["--code", CODE, *flags]
            print(shlex.join(command), flush=True)
            try:
                process = cleanup.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            except FileNotFoundError:
                sys.exit(f"{command[0]} was not found: give --streamdec .venv/bin/streamdec")
            cleanup.callback(process.kill)  # the data is endless, so there is nothing to flush
            ready = process.stdout.readline() or sys.exit(f"streamdec {name} did not start")
            return json.loads(ready)["output"]

        flowgraph = Loopback(bits, options.ebn0, options.pass_tags, start)
        flowgraph.start()
        count, heard_at = 0, time.monotonic()
        while count < bits.size and time.monotonic() - heard_at < PATIENCE_SECONDS:
            time.sleep(0.1)
            if flowgraph.decoded.nitems_read(0) > count:
                count, heard_at = flowgraph.decoded.nitems_read(0), time.monotonic()
        flowgraph.stop()
        flowgraph.wait()

    decoded = np.array(flowgraph.decoded.data(), np.uint8)
    wrong = np.count_nonzero(decoded != bits[: decoded.size])
    print(f"{decoded.size} of {bits.size} bits returned, {wrong} wrong")
    return int(wrong > 0 or decoded.size < bits.size)


if __name__ == "__main__":
    sys.exit(main())
