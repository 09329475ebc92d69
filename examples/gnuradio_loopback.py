#!/usr/bin/python3
"""A whole radio link in stock GNU Radio blocks, with streamdec at both ends:

    bits -> streamdec encode -> mapper -> pulse shaping -> carrier and clock offsets, noise
         -> matched filter -> symbol sync -> Costas loop -> streamdec serve -> bits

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
from gnuradio import analog, blocks, channels, digital, filter, gr, zeromq

CODE, RATE = "window-4k", 1 / 2
# Each constellation, an Eb/N0 in dB at which its loops hold, and its Costas loop's bandwidth
MODULATIONS = {
    "bpsk": (digital.constellation_bpsk(), 4.0, 0.005),
    "qpsk": (digital.constellation_qpsk(), 4.0, 0.005),
    "8psk": (digital.constellation_8psk(), 8.0, 0.004),
}
SAMPLES_PER_SYMBOL, ROLL_OFF, FILTER_TAPS = 4, 0.35, 45
CARRIER_OFFSET, CLOCK_RATIO = 1e-4, 1 + 20e-6  # the first in cycles a symbol
LEAD_IN = 10_000  # random samples before the stream, on which the loops settle
FREE_PORT = "tcp://127.0.0.1:*"
POLL_MILLISECONDS = 100
PATIENCE_SECONDS = 120


class Radio(gr.hier_block2):
    """Code symbols in, one a byte, and complex samples out, in any orientation."""

    def __init__(self, modulation, ebn0_db, *, mirror=False, seed=1, lead_in=LEAD_IN):
        super().__init__(
            "radio",
            gr.io_signature(1, 1, gr.sizeof_char),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        constellation, _, carrier_bandwidth = MODULATIONS[modulation]
        width, points = constellation.bits_per_symbol(), np.array(constellation.points())
        random, sps = np.random.default_rng(seed), SAMPLES_PER_SYMBOL
        lead = random.integers(0, points.size, lead_in).tolist()
        transmitter = [
            blocks.repack_bits_bb(1, width, "", False, gr.GR_MSB_FIRST),
            blocks.vector_insert_b(lead, 2**31 - 1, 0),
            digital.chunks_to_symbols_bc(points / abs(points[0])),
            filter.interp_fir_filter_ccf(sps, root_raised_cosine(gain=sps)),
        ]
        esn0 = RATE * width * 10 ** (ebn0_db / 10)
        phase = np.exp(2j * np.pi * random.random())
        air = [
            channels.channel_model(
                math.sqrt(sps / esn0), CARRIER_OFFSET / sps, CLOCK_RATIO, [phase], seed
            ),
            *[blocks.conjugate_cc()] * mirror,
        ]
        receiver = [
            analog.agc_cc(1e-3),
            filter.fir_filter_ccf(1, root_raised_cosine(gain=1)),
            digital.symbol_sync_cc(digital.TED_GARDNER, sps, 0.002, 1.0, 0.3, 0.001),
            analog.agc_cc(1e-3),
            digital.costas_loop_cc(carrier_bandwidth, points.size),
        ]
        self.connect(self, *transmitter, *air, *receiver, self)


class Loopback(gr.top_block):
    def __init__(self, bits, options, start):
        """`start` runs a streamdec command, and returns the address of its output."""
        super().__init__()

        # The data repeats, as on a continuous link: later bits push the first out of the decoder.
        data = blocks.vector_source_b(bits.tolist(), repeat=True)
        to_encoder = push_sink(gr.sizeof_char, options.pass_tags)
        self.connect(data, tagger(gr.sizeof_char), to_encoder)
        from_encoder = pull_source(start("encode", to_encoder.last_endpoint()))

        self.radio = Radio(
            options.modulation, options.ebn0, mirror=options.mirror, seed=options.seed
        )
        chain, size = [from_encoder, self.radio], gr.sizeof_gr_complex
        flags = ["--wire", "gnuradio", "--metrics", "127.0.0.1:0"]
        if options.soft_bits:
            # The soft decoder clips at an amplitude of 1, and would lose what lies beyond.
            soft_decoder = digital.constellation_soft_decoder_cf(
                MODULATIONS[options.modulation][0].base()
            )
            chain, size = [*chain, blocks.multiply_const_cc(0.4), soft_decoder], gr.sizeof_float
        else:
            flags += ["--modulation", options.modulation]
        to_decoder = push_sink(size, options.pass_tags)
        self.connect(*chain, tagger(size), to_decoder)
        from_decoder = pull_source(start("serve", to_decoder.last_endpoint(), *flags))

        self.decoded = blocks.vector_sink_b()
        self.connect(from_decoder, blocks.head(gr.sizeof_char, bits.size), self.decoded)


def root_raised_cosine(gain):
    return filter.firdes.root_raised_cosine(gain, SAMPLES_PER_SYMBOL, 1, ROLL_OFF, FILTER_TAPS)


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
    parser.add_argument("--modulation", choices=MODULATIONS, default="qpsk")
    parser.add_argument("--ebn0", type=float, help="Eb/N0 in dB; by default 4, or 8 for 8psk")
    parser.add_argument("--mirror", action="store_true", help="mirror the spectrum")
    parser.add_argument("--seed", type=int, default=1, help="of the noise and the carrier's phase")
    parser.add_argument("--soft-bits", action="store_true", help="use GNU Radio's soft decoder")
    parser.add_argument("--pass-tags", action="store_true", help="turn it on in the ZMQ sinks")
    parser.add_argument("--streamdec", default="streamdec", help="the command that runs streamdec")
    options = parser.parse_args()
    if options.bits < 1:
        parser.error("--bits must be at least 1")
    if options.soft_bits and options.modulation == "8psk":
        parser.error("8psk needs complex samples: soft bits cannot be turned by 45 degrees")
    if options.ebn0 is None:
        options.ebn0 = MODULATIONS[options.modulation][1]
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

        flowgraph = Loopback(bits, options, start)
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
