"""Each rule on made-up series, through `promtool test rules`."""

import pytest
import yaml

from tests.deploy.tools import DEPLOY, load, output_of, tool

ALERTS = {rule["alert"]: rule for rule in load("prometheus/alerts.yml")["groups"][0]["rules"]}
LINK, SOCKET, REASON, JOB = {"link": "a"}, {"endpoint": "e"}, {"reason": "r"}, {"job": "streamdec"}
SHARD = JOB | {"instance": "streamdec-1"}

# Ten minutes of samples, 10 s apart. Rules are judged at the end.
ZERO, ONE, RISING, MILLIONS = "0x60", "1x60", "0+1x60", "0+1000000x60"
BURST = "0x55 5000x4"
FLOWING = {"input_symbols_total": MILLIONS}
LOCKED = FLOWING | {"locked": ONE}
MEASURED = {"locked": ONE, "bit_comparisons_total": MILLIONS}
ESTIMATED = {"locked": ONE, "bit_comparisons_total": ZERO, "bit_errors_total": ZERO} | {
    "bit_estimates_total": MILLIONS,
    "estimated_bit_errors_total": "0+20x60",
}
PACKETS = {"sent_packets_total": "0+1000x60"}
UNLOCKED = {"input_symbols_total": "0+5000x60", "locked": ZERO}


def leaving(decided, skipped):
    return {"decided_symbols_total": decided, "skipped_symbols_total": skipped}


# alert, case, whether it fires, labels, series
CASES = [
    ("LockLost", "unlocked", True, LINK, FLOWING | {"locked": ZERO}),
    ("LockLost", "flapping", True, LINK, FLOWING | {"locked": ONE, "lock_losses_total": RISING}),
    ("LockLost", "locked", False, LINK, FLOWING | {"locked": ONE, "lock_losses_total": ONE}),
    ("LockLost", "short fade", False, LINK, FLOWING | {"locked": "1x57 0x2"}),
    ("LockLost", "no input", False, LINK, {"input_symbols_total": ONE, "locked": ZERO}),
    ("LockLost", "still filling", False, LINK, UNLOCKED | leaving(ZERO, ZERO)),
    ("LockLost", "filling anew", False, LINK, UNLOCKED | leaving("0+100x40 4000x19", ZERO)),
    ("LockLost", "decoding badly", True, LINK, UNLOCKED | leaving(RISING, ZERO)),
    ("LockLost", "code not found", True, LINK, UNLOCKED | leaving(ZERO, RISING)),
    ("BerHigh", "measured", True, LINK, MEASURED | {"bit_errors_total": "0+20x60"}),
    ("BerHigh", "estimated", True, LINK, ESTIMATED),
    ("BerHigh", "measured overrules", False, LINK, ESTIMATED | MEASURED),
    ("BerHigh", "low", False, LINK, MEASURED | {"bit_errors_total": "0+5x60"}),
    ("BerHigh", "one burst", False, LINK, MEASURED | {"bit_errors_total": BURST}),
    ("BerHigh", "unlocked", False, LINK, ESTIMATED | {"locked": ZERO}),
    ("MarginLow", "thin", True, LINK, LOCKED | {"margin_decibels": "0.2x60"}),
    ("MarginLow", "ample", False, LINK, LOCKED | {"margin_decibels": ONE}),
    ("MarginLow", "short fade", False, LINK, LOCKED | {"margin_decibels": "3x54 -1x5"}),
    ("MarginLow", "unlocked", False, LINK, FLOWING | {"locked": ZERO, "margin_decibels": ZERO}),
    ("Ambiguous", "open", True, LINK, FLOWING | {"ambiguous": ONE}),
    ("Ambiguous", "soon settled", False, LINK, FLOWING | {"ambiguous": "0x57 1x2"}),
    ("PacketsLost", "steadily", True, LINK, PACKETS | {"lost_packets_total": "0+20x60"}),
    ("PacketsLost", "few", False, LINK, PACKETS | {"lost_packets_total": "0+5x60"}),
    ("PacketsLost", "one fade", False, LINK, PACKETS | {"lost_packets_total": BURST}),
    ("PacketsLost", "none", False, LINK, {"sent_packets_total": ZERO, "lost_packets_total": ZERO}),
    ("InputStalled", "silent", True, LINK, {"input_idle_seconds": "0x57 10 20 30"}),
    ("InputStalled", "released", True, SOCKET, {"idle_timeouts_total": "0x9 1x50"}),
    ("InputStalled", "slow", False, LINK, {"input_idle_seconds": "5x60"}),
    ("InputStalled", "long ago", False, SOCKET, {"idle_timeouts_total": ONE}),
    ("FallingBehind", "full", True, SOCKET, {"queue_fill_ratio": ONE}),
    ("FallingBehind", "late", True, LINK, {"queue_delay_seconds": RISING}),
    ("FallingBehind", "dropping", True, LINK, {"dropped_symbols_total": MILLIONS}),
    ("FallingBehind", "briefly full", False, SOCKET, {"queue_fill_ratio": "0x55 1x4"}),
    ("FallingBehind", "calm", False, LINK, {"queue_delay_seconds": ONE}),
    ("InputRejected", "steadily", True, REASON, {"rejected_messages_total": RISING}),
    ("InputRejected", "once", False, REASON, {"rejected_messages_total": BURST}),
    ("SymbolsLost", "a gap", True, LINK, {"lost_symbols_total": BURST}),
    ("SymbolsLost", "on ipc", True, {"reason": "cut_off"}, {"rejected_messages_total": BURST}),
    ("SymbolsLost", "long ago", False, LINK, {"lost_symbols_total": ONE}),
    ("StreamRestarted", "lately", True, LINK, {"restarts_total": BURST}),
    ("StreamRestarted", "long ago", False, LINK, {"restarts_total": ONE}),
    ("TwoSenders", "lately", True, LINK, {"sender_conflicts_total": BURST}),
    ("TwoSenders", "long ago", False, LINK, {"sender_conflicts_total": ONE}),
    ("Restarted", "lately", True, JOB, {"process_start_time_seconds": BURST}),
    ("Restarted", "running on", False, JOB, {"process_start_time_seconds": ONE}),
    ("ShardMissing", "left DNS", True, SHARD, {"up": "1x30 stale"}),
    ("ShardMissing", "replaced", False, SHARD, {"up": "1x52 stale _x3 1x3"}),
    ("ShardMissing", "only down", False, SHARD, {"up": ZERO}),
    ("Down", "down", True, JOB, {"up": ZERO}),
    ("Down", "no target", True, JOB, {}),
    ("Down", "restart", False, JOB, {"up": "1x57 0x2"}),
]


def selector(name, labels):
    return name + "{" + ",".join(f'{key}="{value}"' for key, value in labels.items()) + "}"


def check(folder, series, expected):
    """`expected` gives for each query its samples, as {selector: value}."""
    queries = [
        {
            "expr": query,
            "eval_time": "10m",
            "exp_samples": [{"labels": key, "value": value} for key, value in samples.items()],
        }
        for query, samples in expected.items()
    ]
    inputs = [{"series": key, "values": values} for key, values in series.items()]
    plan = {
        "rule_files": [str(DEPLOY / f"prometheus/{name}.yml") for name in ("recording", "alerts")],
        "group_eval_order": ["streamdec-recording", "streamdec-alerts"],
        "evaluation_interval": "10s",
        "tests": [{"interval": "10s", "input_series": inputs, "promql_expr_test": queries}],
    }
    (folder / "plan.yml").write_text(yaml.safe_dump(plan))
    assert "SUCCESS" in output_of(tool("promtool"), "test", "rules", folder / "plan.yml")


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0]}: {case[1]}")
def test_alert(case, tmp_path):
    alert, _, fires, labels, series = case
    series = {
        selector(
            name if name.startswith(("up", "process_")) else f"streamdec_{name}", labels
        ): values
        for name, values in series.items()
    }
    firing = selector("ALERTS", {"alertname": f"Streamdec{alert}", "alertstate": "firing"})
    query = f"sum without (alertname, alertstate, severity) ({firing})"
    check(tmp_path, series, {query: {selector("", labels): 1} if fires else {}})


def test_every_alert_is_tested_both_ways_and_has_a_runbook_entry():
    tested = {(f"Streamdec{alert}", fires) for alert, _, fires, *_ in CASES}
    assert tested == {(alert, fires) for alert in ALERTS for fires in (True, False)}
    for alert, rule in ALERTS.items():
        page, _, anchor = rule["annotations"]["runbook"].partition("#")
        assert anchor == alert.lower()
        assert f"\n## {alert}\n" in (DEPLOY.parent / page).read_text()


def test_recorded_values(tmp_path):
    steps = {"input_symbols": 8000, "decided_symbols": 4000, "channel_errors": 200}
    steps |= {"bit_decisions": 2000, "bit_comparisons": 1000, "bit_errors": 3}
    series = {f"streamdec_{name}_total": f"0+{step}x60" for name, step in steps.items()}
    values = {"ber_before:ratio_rate1m": 0.05, "ber_after:ratio_rate1m": 0.003}
    values |= {"input_symbols:rate1m": 800, "bit_decisions:rate1m": 200}
    for name, bound in (("latency", 10), ("processing", 1)):
        series |= {
            f'streamdec_{name}_seconds_bucket{{le="{le}"}}': RISING for le in (bound, "+Inf")
        }
        values |= {f"{name}_seconds:p{share}_1m": bound * share / 100 for share in (50, 99)}
    expected = {
        f"round(1e6 * link:streamdec_{name})": {"{}": round(1e6 * value)}
        for name, value in values.items()
    }
    check(tmp_path, series, expected)


@pytest.mark.parametrize("name", ["prometheus.yml", "kubernetes.yml"])
def test_configuration_is_valid(name):
    report = output_of(tool("promtool"), "check", "config", DEPLOY / "prometheus" / name)
    assert f"{len(ALERTS)} rules found" in report
