"""`serve --check`: all that a start would find wrong, short of binding or connecting."""

from streamdec.daemon.links.link import prepare
from streamdec.daemon.memory_bound import worst_case
from streamdec.daemon.monitoring.http import metrics_address
from streamdec.daemon.refusals import Refusals
from streamdec.daemon.settings.config import Config
from streamdec.daemon.settings.wiring import plan_sockets
from streamdec.daemon.sockets.descriptors import Descriptors
from streamdec.daemon.sockets.output import UdpOutput


def check(config: Config) -> dict[str, object]:
    """Raises `InputError`, or says what the daemon would serve and how much memory it may take."""
    plans = plan_sockets(config.links, "input") + plan_sockets(config.links, "output")
    to_udp = [link for link in config.links if link.sends_datagrams]
    for link in to_udp:
        UdpOutput(link, Refusals()).close()
    Descriptors(plans, len(to_udp)).close()
    metrics_address(config.options.metrics)
    codes = {link.name: prepare(link) for link in config.links}
    terms = worst_case(config, plans, codes)
    return {
        "valid": True,
        "links": {name: code.name for name, code in codes.items()},
        "misspelt_variables": config.misspelt,
        "memory_bytes": {"total": sum(terms.values())} | terms,
    }
