"""`serve --check`: all that a start would find wrong, short of binding or connecting."""

from streamdec.daemon.config import Config
from streamdec.daemon.datagram_outlet import DatagramOutlet
from streamdec.daemon.descriptors import Descriptors
from streamdec.daemon.http import host_and_port
from streamdec.daemon.memory import worst_case
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.served import prepare
from streamdec.daemon.wiring import plan_sockets


def check(config: Config) -> dict[str, object]:
    """Raises `InputError`, or says what the daemon would serve and how much memory it may take."""
    plans = plan_sockets(config.links, "input") + plan_sockets(config.links, "output")
    to_udp = [link for link in config.links if link.sends_datagrams]
    for link in to_udp:
        DatagramOutlet(link, Refusals()).close()
    Descriptors(plans, len(to_udp)).close()
    host_and_port(config.options.metrics)
    codes = {link.name: prepare(link) for link in config.links}
    terms = worst_case(config, plans, codes)
    return {
        "valid": True,
        "links": {name: code.name for name, code in codes.items()},
        "misspelt_variables": config.misspelt,
        "memory_bytes": {"total": sum(terms.values())} | terms,
    }
