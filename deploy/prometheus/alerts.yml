groups:
  - name: streamdec-alerts
    rules:
      # A slow link takes minutes to fill its decoder, and has no verdict until symbols leave it.
      - alert: StreamdecLockLost
        expr: >
          (streamdec_locked == 0 or increase(streamdec_lock_losses_total[5m]) > 3)
          and rate(streamdec_input_symbols_total[30s]) > 0
          unless rate(streamdec_decided_symbols_total[1m]) + rate(streamdec_skipped_symbols_total[1m]) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Link {{ $labels.link }} has no steady lock"
          runbook: docs/runbook.md#streamdeclocklost

      # The wait outlasts the rate's window, so that one burst does not fire it.
      - alert: StreamdecBerHigh
        expr: link:streamdec_ber_after:ratio_rate1m > 1e-5 and streamdec_locked == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} decodes with too many errors"
          runbook: docs/runbook.md#streamdecberhigh

      - alert: StreamdecMarginLow
        expr: >
          avg_over_time(streamdec_margin_decibels[1m]) < 0.5
          and streamdec_locked == 1 and rate(streamdec_input_symbols_total[30s]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} has under 0.5 dB of margin"
          runbook: docs/runbook.md#streamdecmarginlow

      - alert: StreamdecAmbiguous
        expr: streamdec_ambiguous == 1 and rate(streamdec_input_symbols_total[30s]) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} may be decoding in the wrong orientation"
          runbook: docs/runbook.md#streamdecambiguous

      - alert: StreamdecPacketsLost
        expr: rate(streamdec_lost_packets_total[1m]) / rate(streamdec_sent_packets_total[1m]) > 0.01
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} loses over 1% of its packets"
          runbook: docs/runbook.md#streamdecpacketslost

      # A link's series go at its idle timeout. The socket's counter carries the alert on.
      - alert: StreamdecInputStalled
        expr: streamdec_input_idle_seconds > 20 or increase(streamdec_idle_timeouts_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Input stopped on {{ or $labels.link $labels.endpoint }}"
          runbook: docs/runbook.md#streamdecinputstalled

      - alert: StreamdecFallingBehind
        expr: >
          avg_over_time(streamdec_queue_fill_ratio[30s]) > 0.8
          or streamdec_queue_delay_seconds > 5
          or rate(streamdec_dropped_symbols_total[1m]) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Input piles up on {{ or $labels.link $labels.endpoint }}"
          runbook: docs/runbook.md#streamdecfallingbehind

      - alert: StreamdecInputRejected
        expr: rate(streamdec_rejected_messages_total[1m]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Input is refused as {{ $labels.reason }}"
          runbook: docs/runbook.md#streamdecinputrejected

      - alert: StreamdecSymbolsLost
        expr: >
          increase(streamdec_lost_symbols_total[5m]) > 0
          or increase(streamdec_rejected_messages_total{reason="cut_off"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Symbols were lost on {{ or $labels.link $labels.instance }}"
          runbook: docs/runbook.md#streamdecsymbolslost

      - alert: StreamdecStreamRestarted
        expr: increase(streamdec_restarts_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A stream on link {{ $labels.link }} was cut short by another"
          runbook: docs/runbook.md#streamdecstreamrestarted

      - alert: StreamdecTwoSenders
        expr: increase(streamdec_sender_conflicts_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} has two live senders"
          runbook: docs/runbook.md#streamdectwosenders

      - alert: StreamdecRestarted
        expr: changes(process_start_time_seconds{job="streamdec"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The daemon at {{ $labels.instance }} has restarted"
          runbook: docs/runbook.md#streamdecrestarted

      # A shard that leaves DNS is no longer scraped, so it is never down.
      - alert: StreamdecShardMissing
        expr: max_over_time(up{job="streamdec"}[6h]) unless up{job="streamdec"}
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The shard {{ $labels.instance }} is no longer a target"
          runbook: docs/runbook.md#streamdecshardmissing

      - alert: StreamdecDown
        expr: up{job="streamdec"} == 0 or absent(up{job="streamdec"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The daemon does not answer"
          runbook: docs/runbook.md#streamdecdown
