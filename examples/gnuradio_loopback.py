#!/usr/bin/python3
"""A whole radio link in stock GNU Radio blocks, with streamdec at both ends:

    bits -> streamdec encode -> pulse shaping -> fading, carrier and clock errors, noise
         -> matched filter -> AGC -> symbol sync -> streamdec serve -> bits

There is no carrier loop: streamdec follows the carrier by its pilots. With --costas there are no
pilots, and a Costas loop does that job.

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

CODE, RATE, PILOTS, INTERLEAVE = "window-16k", 1 / 2, 32, 262_144
# Symbols in a point, and the default Eb/N0 in dB
MODULATIONS = {"bpsk": (1, 4.0), "qpsk": (2, 4.0), "8psk": (3, 8.0), "16qam": (4, 8.0)}
SAMPLES_PER_POINT, ROLL_OFF, FILTER_TAPS = 4, 0.35, 45
CLOCK_RATIO = 1 + 20e-6
# Both loops are slow, so that they ride through fades.
AGC_RATE, TIMING_BANDWIDTH, COSTAS_BANDWIDTH = 1e-4, 1e-3, 0.004
LEAD_IN = 10_000  # random points before the stream, on which the loops settle
FREE_PORT = "tcp://127.0.0.1:*"
POLL_MILLISECONDS = 100
PATIENCE_SECONDS = 120


class Radio(gr.hier_block2):
    """Points in, and one sample for each point out. Rates are in cycles a point."""

    def __init__(
        self,
        modulation,
        ebn0,
        *,
        frequency_offset=0.0,
        phase_noise=0.0,
        doppler=0.0,
        rician_k=0.0,
        mirror=False,
        costas=False,
        seed=1,
    ):
        points = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("radio", points, points)
        random, sps = np.random.default_rng(seed), SAMPLES_PER_POINT
        width = MODULATIONS[modulation][0]
        lead_in = np.exp(
            2j * np.pi * (random.integers(0, 2**width, LEAD_IN) + (width > 1) / 2) / 2**width
        )
        transmitter = [
            blocks.vector_insert_c(lead_in.tolist(), 2**31 - 1, 0),
            filter.interp_fir_filter_ccf(sps, root_raised_cosine(gain=sps)),
        ]

        air = []
        if doppler:
            air.append(channels.fading_model(8, doppler / sps, rician_k > 0, rician_k, seed))
        if phase_noise:
            steps = analog.noise_source_f(analog.GR_GAUSSIAN, 1, seed + 1000)
            walk = analog.frequency_modulator_fc(math.radians(phase_noise) / math.sqrt(sps))
            air.append(blocks.multiply_cc())
            self.connect(steps, walk, (air[-1], 1))
        bits_a_point = RATE * width * (1 if costas else 1 - 1 / PILOTS)
        voltage = math.sqrt(sps / bits_a_point / 10 ** (ebn0 / 10))
        phase = np.exp(2j * np.pi * random.random())
        air.append(
            channels.channel_model(voltage, frequency_offset / sps, CLOCK_RATIO, [phase], seed)
        )
        if mirror:
            air.append(blocks.conjugate_cc())

        receiver = [
            filter.fir_filter_ccf(1, root_raised_cosine(gain=1)),
            analog.agc_cc(AGC_RATE),
            digital.symbol_sync_cc(digital.TED_GARDNER, sps, TIMING_BANDWIDTH, 1.0, 0.3, 0.001),
        ]
        if costas:
            receiver += [analog.agc_cc(1e-3), digital.costas_loop_cc(COSTAS_BANDWIDTH, 2**width)]
        self.connect(self, *transmitter, *air, *receiver, self)


class Loopback(gr.top_block):
    def __init__(self, bits, radio, options, start):
        """`start` runs a streamdec command, and returns the address of its output."""
        super().__init__()
        flags = ["--modulation", options.modulation]
        if not options.costas:
            flags += ["--pilots", str(PILOTS), "--interleave", str(INTERLEAVE)]

        # The data repeats, as on a continuous link: later bits push the first out of the decoder.
        data = blocks.vector_source_b(bits.tolist(), repeat=True)
        to_encoder = push_sink(gr.sizeof_char, options.pass_tags)
        self.connect(data, tagger(gr.sizeof_char), to_encoder)
        size = gr.sizeof_gr_complex
        from_encoder = pull_source(size, start("encode", to_encoder.last_endpoint(), *flags))

        self.radio = radio  # the flowgraph alone would not keep a Python block alive
        chain = [from_encoder, radio]
        if options.soft_bits:
            # The soft decoder clips at an amplitude of 1, and would lose what lies beyond.
            constellation = getattr(digital, f"constellation_{options.modulation}")()
            soft_decoder = digital.constellation_soft_decoder_cf(constellation.base())
            chain += [blocks.multiply_const_cc(0.4), soft_decoder]
            size, flags = gr.sizeof_float, []
        to_decoder = push_sink(size, options.pass_tags)
        self.connect(*chain, tagger(size), to_decoder)
        flags += ["--wire", "gnuradio", "--metrics", "127.0.0.1:0"]
        bits_from = start("serve", to_decoder.last_endpoint(), *flags)

        self.decoded = blocks.vector_sink_b()
        first = blocks.head(gr.sizeof_char, bits.size)
        self.connect(pull_source(gr.sizeof_char, bits_from), first, self.decoded)


def root_raised_cosine(gain):
    return filter.firdes.root_raised_cosine(gain, SAMPLES_PER_POINT, 1, ROLL_OFF, FILTER_TAPS)


def push_sink(item_size, pass_tags):
    return zeromq.push_sink(item_size, 1, FREE_PORT, POLL_MILLISECONDS, pass_tags, hwm=16)


def pull_source(item_size, address):
    """streamdec writes no tags, so pass_tags is always off here."""
    source = zeromq.pull_source(item_size, 1, address, POLL_MILLISECONDS, False, hwm=16)
    source.set_blkd_input_timer_value(1)  # or it sleeps for 250 ms whenever it runs dry
    return source


def tagger(item_size):
    """Stands in for a radio's own tags, such as rx_time."""
    return blocks.stream_to_tagged_stream(item_size, 1, 1000, "example")


def parse_options():
    """The options, and the radio that they describe."""
    parser = argparse.ArgumentParser(description="Send random bits through a coded link.")
    add = parser.add_argument
    add("--bits", type=int, default=1_000_000, help="how many to compare")
    add("--modulation", choices=MODULATIONS, default="qpsk")
    add("--ebn0", type=float, help="Eb/N0 in dB; by default 4, or 8 for 8psk and 16qam")
    add("--frequency-offset", type=float, help="cycles a point; 0.01, or 1e-4 with --costas")
    add("--phase-noise", type=float, help="degrees a point; 0.3, or 0 with --costas")
    add("--doppler", type=float, help="of the fading, in cycles a point; 1e-4, or 0 with --costas")
    add("--rician-k", type=float, default=4.0, help="4 by default; 0 is Rayleigh fading")
    add("--mirror", action="store_true", help="mirror the spectrum")
    add("--seed", type=int, default=1, help="of the noise, the fading and the carrier's phase")
    add("--costas", action="store_true", help="use a Costas loop, and no pilots or interleaver")
    add("--soft-bits", action="store_true", help="and GNU Radio's soft decoder after it")
    add("--pass-tags", action="store_true", help="turn it on in the ZMQ sinks")
    add("--streamdec", default="streamdec", help="the command that runs streamdec")
    options = parser.parse_args()
    options.costas |= options.soft_bits
    width, ebn0 = MODULATIONS[options.modulation]
    if options.bits < 1:
        parser.error("--bits must be at least 1")
    if options.soft_bits and width > 2:
        parser.error("--soft-bits is for bpsk and qpsk: the others need complex samples")
    if options.costas and width > 3:
        parser.error("GNU Radio's Costas loop takes no 16qam")
    rough = {"frequency_offset": 0.01, "phase_noise": 0.3, "doppler": 1e-4}
    usual = {"ebn0": ebn0} | ({"frequency_offset": 1e-4} if options.costas else rough)
    names = "modulation", "ebn0", *rough, "rician_k", "mirror", "costas", "seed"
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    return options, Radio(**usual | given)


def main():
    options, radio = parse_options()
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

        flowgraph = Loopback(bits, radio, options, start)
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
