"""Which sockets the configured links need, and which links share one."""

from dataclasses import dataclass, replace
from typing import Literal

from streamdec.daemon.settings.config import LinkConfig
from streamdec.errors import InputError
from streamdec.wire.endpoints import Endpoint
from streamdec.wire.keys import KeyPair, read_key_pair, read_public_key

Side = Literal["input", "output"]


@dataclass(frozen=True)
class SocketPlan:
    side: Side
    endpoint: Endpoint
    keys: KeyPair | None
    allowed: frozenset[bytes]
    links: list[LinkConfig]

    @property
    def may_be_cut_off(self) -> bool:
        """When a sender on ipc closes, ZeroMQ drops what does not fit into its queue."""
        return self.side == "input" and self.endpoint.is_ipc


def plan_sockets(links: list[LinkConfig], side: Side) -> list[SocketPlan]:
    plans: dict[tuple[str, str], SocketPlan] = {}
    for link in links:
        if side == "output" and link.sends_datagrams:
            continue
        plan = _plan(link, side)
        owner = link.name if _is_private(plan) else ""
        shared = plans.setdefault((plan.endpoint.address, owner), plan)
        if shared is not plan:
            _check_sharing(shared, plan)
            shared.links.append(link)
    return list(plans.values())


def _plan(link: LinkConfig, side: Side) -> SocketPlan:
    options = link.options
    with link.blaming(side):
        endpoint = Endpoint(
            getattr(options, side),
            getattr(options, f"{side}_socket"),
            bind=getattr(options, f"{side}_mode") == "bind",
        )
    if side == "input" and options.wire != "native":
        endpoint = replace(endpoint, topic=options.input_topic)
    if side == "output" and options.output == options.input and not endpoint.picks_port:
        raise link.mistake(side, "must differ from input")
    with link.blaming("curve_key"):
        key_file = link.path("curve_key", options.curve_key)
        keys = read_key_pair(key_file) if options.curve_key else None
    with link.blaming("curve_allow"):
        allowed = _allowed_keys(link)
    return SocketPlan(side, endpoint, keys, allowed, [link])


def _allowed_keys(link: LinkConfig) -> frozenset[bytes]:
    keys: set[bytes] = set()
    for given in link.options.curve_allow:
        path = link.path("curve_allow", given)
        files = sorted(path.glob("*.key")) if path.is_dir() else [path]
        if not files:
            raise InputError(f"the folder {path} holds no .key file")
        keys.update(map(read_public_key, files))
    return frozenset(keys)


def _is_private(plan: SocketPlan) -> bool:
    """Whether a raw link has a socket of its own even if another link names the same address."""
    endpoint = plan.endpoint
    is_subscriber = endpoint.kind == "sub" and not endpoint.bind
    return plan.links[0].options.wire != "native" and (endpoint.picks_port or is_subscriber)


def _check_sharing(shared: SocketPlan, plan: SocketPlan) -> None:
    side, link, first = plan.side, plan.links[0], shared.links[0]
    if {first.options.wire, link.options.wire} != {"native"}:
        topics = [
            "" if other.options.wire == "native" else other.options.output_topic
            for other in (*shared.links, link)
        ]
        if side == "input" or not all(topics) or len(set(topics)) < len(topics):
            raise link.mistake(
                side,
                f"link {first.name!r} uses {plan.endpoint.address} too, "
                "and raw messages carry no link name",
            )
    agreements = {
        f"{side}_socket": shared.endpoint.kind == plan.endpoint.kind,
        f"{side}_mode": shared.endpoint.bind == plan.endpoint.bind,
        "curve_key": shared.keys == plan.keys,
        "curve_allow": shared.allowed == plan.allowed,
        "overflow": side == "output" or first.options.overflow == link.options.overflow,
    }
    for key, agrees in agreements.items():
        if not agrees:
            raise link.mistake(key, f"differs from link {first.name!r}, which shares its {side}")
