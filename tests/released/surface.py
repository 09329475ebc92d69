"""What programs can depend on, as plain data. `surface-COMMIT.json` holds each release's.

At a release, run `python -m tests.released.surface > tests/released/surface-COMMIT.json`.
"""

import inspect
import json

import typer

import streamdec
import streamdec.codes
from streamdec.cli.main import app


def _parameters(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def python_names():
    """The parameters of each function, class and method; None for any other attribute."""
    found = {}
    for module in streamdec, streamdec.codes:
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = None if thing is streamdec.InputError else _parameters(thing)
            if inspect.isclass(thing):
                for member in [*vars(thing), *getattr(thing, "__annotations__", ())]:
                    if not member.startswith("_"):
                        value = getattr(thing, member, None)
                        is_method = inspect.isfunction(value) or inspect.ismethod(value)
                        found[f"{path}.{member}"] = _parameters(value) if is_method else None
    return found


def flags(command=None, path="streamdec"):
    """The default of each spelling of each flag, and of each argument by its place."""
    command = command or typer.main.get_command(app)
    found, place = {}, 0
    for parameter in command.params:
        spellings = [*parameter.opts, *parameter.secondary_opts]
        if not spellings[0].startswith("-"):
            spellings, place = [f"argument {place}"], place + 1
        for spelling in spellings:
            found[f"{path} {spelling}"] = (
                "required" if parameter.required else repr(parameter.default)
            )
    for name, subcommand in getattr(command, "commands", {}).items():
        found |= flags(subcommand, f"{path} {name}")
    return found


def metrics(scrape):
    """Each series' labels."""
    ours = [sample for sample in scrape.samples if sample.name.startswith("streamdec_")]
    return {sample.name: sorted(sample.labels) for sample in ours}


def served(daemon):
    """What a daemon shows in the middle of a stream."""
    import time

    import numpy as np

    bits = np.random.default_rng(0).integers(0, 2, 60_000)
    symbols = streamdec.Encoder(streamdec.load_code("regular-2048")).encode(bits)
    noise = np.random.default_rng(1).normal(0, 3, symbols.size)
    with streamdec.Client(daemon.input, daemon.output) as client:
        client.send(5 - 10.0 * symbols + noise)
        assert client.receive(120)
        for _ in range(300):
            if (status := json.loads(daemon.get("/status")[1]))["links"]:
                break
            time.sleep(0.1)
        link = status["links"][0]
        routes = ["/", "/status", "/metrics", "/healthz", "/readyz"]
        return {
            "metrics": metrics(daemon.scrape()),
            "routes": {route: daemon.get(route)[0] for route in routes},
            "ready": dict.fromkeys(daemon.ready),
            "status": dict.fromkeys([*status, *link, *link["now"]]),
        }


if __name__ == "__main__":
    from streamdec.emulation.daemon_process import DaemonProcess

    with DaemonProcess() as process:
        surface = {"python": python_names(), "flags": flags(), **served(process)}
    sections = (
        f'"{name}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        for name, part in surface.items()
    )
    print("{" + "\n},\n".join(sections) + "\n}}")
