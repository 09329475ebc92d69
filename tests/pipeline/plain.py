"""Plain decoders on the unrolled matrix, which know nothing of rings or lanes."""

import numpy as np


def checks_in_time_order(code, periods):
    """The bits of every check of the first periods. Negative bits lie before the stream."""
    check, bit, delay = code.edges.T
    return [
        ((period - delay) * code.period_bits + bit)[check == row]
        for period in range(periods)
        for row in range(code.period_checks)
    ]


def layered_min_sum(code, llrs, iterations):
    """The int8 posteriors after whole iterations, one after another, over the whole stream."""
    before = after = (iterations + 1) * code.constraint_length
    channel = np.clip(np.rint(np.float32(llrs) * np.float32(5)), -40, 40).astype(int)
    posterior = np.concatenate([np.full(before, 127), channel, np.zeros(after + before, int)])
    checks = checks_in_time_order(code, (llrs.size + after) // code.period_bits)
    messages = [np.zeros(bits.size, int) for bits in checks]
    for _ in range(iterations):
        for bits, message in zip(checks, messages, strict=True):
            extrinsic = np.clip(posterior[before + bits] - message, -128, 127)
            others = ~np.eye(bits.size, dtype=bool)
            least = np.where(others, np.abs(extrinsic), 48).min(axis=1, initial=48)
            sign = np.where(others & (extrinsic < 0), -1, 1).prod(axis=1)
            updated = np.clip(extrinsic + sign * np.maximum(least - 2, 0), -128, 127)
            posterior[before + bits], message[:] = updated, updated - extrinsic
    return posterior[before : before + llrs.size]


def sum_product(matrix, llrs, iterations, layered):
    """Posterior LLRs by the tanh rule, in float64."""
    rows = np.split(matrix.indices, matrix.indptr[1:-1])
    posterior, messages = np.float64(llrs), [np.zeros(bits.size) for bits in rows]
    for _ in range(iterations):
        heard = posterior if layered else posterior.copy()
        for bits, message in zip(rows, messages, strict=True):
            others = np.where(np.eye(bits.size), 1, np.tanh((heard[bits] - message) / 2))
            new = 2 * np.arctanh(np.clip(others.prod(axis=1), -1 + 1e-9, 1 - 1e-9))
            posterior[bits] += new - message
            message[:] = new
    return posterior


class PlainWindow:
    """The window schedule with min-sum, a group of 32 checks at a time, on a stream that is kept
    whole. `posterior` begins with the known zeros that fill the window at the start."""

    def __init__(self, code, llrs, iterations, limit):
        self.code, self.span = code, code.memory + 1
        self.length, self.limit = iterations * self.span + 1, limit
        self.before = (iterations + 1) * code.constraint_length
        channel = np.clip(np.rint(np.float32(llrs) * np.float32(5)), -30, 30).astype(int)
        self.posterior = np.concatenate([np.full(self.before, 127), channel])
        checks = checks_in_time_order(code, 1)
        self.groups = [np.array(checks[k : k + 32]) for k in range(0, len(checks), 32)]
        self.messages, self.effort, self.rules = {}, 0, set()

    def checks(self, step):
        period, phase = divmod(step, self.code.period)
        count = self.code.checks_per_step // 32
        for k in range(phase * count, (phase + 1) * count):
            if self.groups[k].size:
                yield (step, k), self.before + period * self.code.period_bits + self.groups[k]

    def broken(self, step):
        return sum(((self.posterior[bits] < 0).sum(1) % 2).sum() for _, bits in self.checks(step))

    def update(self, step, corrected):
        for key, bits in self.checks(step):
            heard = np.clip(self.posterior[bits] - self.messages.get(key, 0), -128, 127)
            sizes = np.abs(heard)
            ranked = np.sort(np.pad(sizes.clip(0, 127), [(0, 0), (0, 3)], constant_values=127))
            first, second, third = (ranked[:, [k]] for k in range(3))
            weakest, others = np.maximum(second - 2, 0), np.maximum(first - 2, 0)
            if corrected:
                weakest = _box_plus(second, third)
                others = _box_plus(first, weakest)
            signs = np.where(heard < 0, -1, 1)
            message = np.where(sizes == first, weakest, others).clip(0, 33)
            message *= signs * signs.prod(1)[:, None]
            self.posterior[bits] = np.clip(heard + message, -128, 127)
            self.messages[key] = self.posterior[bits] - heard

    def decisions(self):
        """The bits that have left after all whole steps have entered."""
        span, half, size = self.span, (self.span + 1) // 2, self.code.bits_per_step
        memory, credit = (2 * self.length - 2).bit_length(), 2 * self.limit * self.length
        decided, strain, awake_at = [], 0, 0
        for newest in range((self.posterior.size - self.before) // size):
            oldest, spent = newest + 1 - self.length, 0
            credit = min(credit + self.limit, 2 * self.limit * self.length)
            ahead = range(oldest, min(oldest + span + half, newest + 1))
            while newest >= awake_at and (failing := [s for s in ahead if self.broken(s)]):
                if spent and failing[0] < oldest + half:
                    share = np.mean([self.broken(s) for s in range(oldest, oldest + span)])
                    if share > 3 / 16 * self.code.checks_per_step:
                        awake_at = newest + half
                        self.rules.add("rest")
                        break
                back = half if strain >> memory >= 7 else half // 4
                swept = range(max(oldest, failing[0] - back), newest + 1)
                if spent + len(swept) > credit:
                    self.rules.add("limit")
                    break
                self.rules.add("corrected" if strain >> memory >= 12 else "offset")
                for step in swept:
                    self.update(step, strain >> memory >= 12)
                spent += len(swept)
            credit, strain = credit - spent, strain + spent - (strain >> memory)
            self.effort += spent
            if oldest >= 0:
                decided.append(self.posterior[self.before + oldest * size :][:size] < 0)
        return np.concatenate(decided)


def _box_plus(a, b):
    least = np.minimum(a, b)
    return least - np.minimum(np.maximum(14 - np.abs(a - b), 0), 2 * least) // 4
