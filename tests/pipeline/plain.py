"""Plain decoders on the unrolled matrix, which know nothing of rings or lanes."""

import numpy as np

from streamdec.codes.lanes import lift_of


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
        self.needed = min(self.span + (self.span + 1) // 2, self.length)
        open_end = 9 * self.span // 4 if self.span > 4 else 2 * self.span
        self.wanted = max(self.needed, min(2 * self.span, self.length - 1 - open_end))
        self.before = (iterations + 1) * code.constraint_length
        channel = np.clip(np.rint(np.float32(llrs) * np.float32(5)), -30, 30).astype(int)
        self.channel = np.concatenate([np.full(self.before, 127), channel])
        self.posterior, self.groups = self.channel.copy(), _groups_of_checks(code)
        self.messages, self.effort, self.rules = {}, 0, set()
        self.is_lossless = np.bincount(code.edges[:, 1]).max() > 6
        self.credit, self.reserve = 2 * limit * self.length, 0

    def checks(self, steps):
        count = self.code.checks_per_step // 32
        for step in steps:
            period, phase = divmod(step, self.code.period)
            for k in range(phase * count, (phase + 1) * count):
                if self.groups[k].size:
                    yield (step, k), self.before + period * self.code.period_bits + self.groups[k]

    def broken(self, steps, posterior=None):
        """The bits of each broken check."""
        posterior = self.posterior if posterior is None else posterior
        groups = (bits for _, bits in self.checks(steps))
        return [check for bits in groups for check in bits[(posterior[bits] < 0).sum(1) % 2 == 1]]

    def sweep(self, steps, corrected):
        for key, bits in self.checks(steps):
            heard = np.clip(self.posterior[bits] - self.messages.get(key, 0), -128, 127)
            sizes = np.abs(heard)
            ranked = np.sort(np.pad(sizes.clip(0, 127), [(0, 0), (0, 3)], constant_values=127))
            first, second, third = (ranked[:, [k]] for k in range(3))
            weakest, others = np.maximum(second - 2, 0), np.maximum(first - 2, 0)
            if corrected:
                weakest = _box_plus(second, third)
                others = _box_plus(first, weakest)
            message = np.where(sizes == first, weakest, others).clip(0, 33) * _other_signs(heard)
            rest = self.posterior[bits] - self.messages.get(key, 0) if self.is_lossless else heard
            self.posterior[bits] = np.clip(rest + message, -128, 127)
            self.messages[key] = self.posterior[bits] - rest

    def decisions(self):
        """The bits that have left after all whole steps have entered."""
        span, half, size = self.span, (self.span + 1) // 2, self.code.bits_per_step
        memory, delay = (2 * self.length - 2).bit_length(), self.limit * self.length
        decided, strain, awake_at, rescue_at = [], 0, 0, 0
        for newest in range((self.posterior.size - self.before) // size):
            oldest, spent, sweeps = newest + 1 - self.length, 0, 0
            surplus = max(0, self.credit + self.limit - 2 * delay)
            self.credit += self.limit - surplus
            self.reserve = min(self.reserve + surplus, 10 * delay)
            ahead = range(oldest, oldest + self.wanted)
            while newest >= awake_at:
                if (failing := next((s for s in ahead if self.broken([s])), None)) is None:
                    break
                if sweeps and failing < oldest + half:
                    share = len(self.broken(ahead[:span])) / (span * self.code.checks_per_step)
                    if share > 3 / 16:
                        awake_at = newest + half
                        self.rules.add("rest")
                        break
                if sweeps >= 3 and (failing >= oldest + self.needed or newest < rescue_at):
                    break
                if sweeps and sweeps % 10 == 0 and len(self.broken(ahead[: self.needed])) <= 20:
                    self.rescue(oldest)
                    spent, sweeps, rescue_at = 0, 0, newest + (span + 3) // 4
                    continue
                back = half if strain >> memory >= 7 else half // 4
                swept = range(max(oldest, failing - back), newest + 1)
                if len(swept) > self.credit:
                    self.rules.add("limit")
                    break
                self.rules.add("corrected" if strain >> memory >= 12 else "offset")
                self.sweep(swept, strain >> memory >= 12)
                spent, sweeps = spent + len(swept), sweeps + 1
                self.credit, self.effort = self.credit - len(swept), self.effort + len(swept)
            strain += spent - (strain >> memory)
            leaving = slice(self.before + oldest * size, self.before + (oldest + 1) * size)
            self.channel[leaving] = self.posterior[leaving]  # a mended step is no longer erased
            if oldest >= 0:
                decided.append(self.posterior[leaving] < 0)
        return np.concatenate(decided)

    def rescue(self, oldest):
        steps, size = range(oldest, oldest + self.length), self.code.bits_per_step
        left, end = (self.before + step * size for step in (steps.start, steps.stop))
        if not self.channel[left - (self.span - 1) * size : end].reshape(-1, size).any(1).all():
            return
        channel = np.append(127 * np.sign(self.posterior[:left]), self.channel[left:end])
        wide, messages = self.afresh(steps, 13 * channel)
        if messages is None:
            bits = {bit for check in self.broken(steps[: self.wanted], wide) for bit in check}
            for bit in sorted(bits, key=lambda bit: (abs(wide[bit]), bit))[:8]:
                guessed = 13 * channel
                guessed[bit] = 32767 if wide[bit] < 0 else -32767
                if (attempt := self.afresh(steps, guessed))[1]:
                    wide, messages = attempt
                    self.rules.add("guess")
                    break
            else:
                self.rules.add("failed rescue")
                return
        self.rules.add("rescue")
        is_mended = (wide < 0) != (self.posterior[:end] < 0)
        is_mended[left + (self.span + 3) // 4 * size :] = False
        channel = np.where((np.abs(wide) >= 1088) | is_mended, 127 * np.sign(wide), channel)
        degrees = np.bincount(np.concatenate([bits.ravel() for _, bits in self.checks(steps)]))
        self.posterior[:end] = channel
        for key, bits in self.checks(steps):
            room = np.minimum((127 - np.abs(channel[bits])) // degrees[bits], 35)
            sizes = np.minimum(np.abs(messages[key]) // 13, room)
            self.messages[key] = np.sign(messages[key]) * sizes
            self.posterior[bits] += self.messages[key]

    def afresh(self, steps, wide):
        """Min-star in int16. Returns its posteriors, and its messages if the checks hold."""
        messages = {}
        for _ in range(min(32, (self.reserve + self.credit) // self.length)):
            self.credit -= max(0, self.length - self.reserve)
            self.reserve, self.effort = (
                max(0, self.reserve - self.length),
                self.effort + self.length,
            )
            for key, bits in self.checks(steps):
                heard = np.clip(wide[bits] - messages.get(key, 0), -32768, 32767)
                before, after = _running(np.abs(heard)), _running(np.abs(heard[:, ::-1]))[:, ::-1]
                message = _box_plus(before, after, knee=160) * _other_signs(heard)
                wide[bits] = np.clip(heard + message, -32768, 32767)
                messages[key] = wide[bits] - heard
            if not self.broken(steps[: self.wanted], wide):
                return wide, messages
        return wide, None


def _groups_of_checks(code):
    """For each 32 checks their bits, in the decoder's order, which decides how min-star rounds."""
    rank = {tuple(edge): k for k, edge in enumerate(lift_of(code).edges.tolist())}
    checks = [[] for _ in range(code.period_checks)]
    for check, bit, delay in code.edges.tolist():
        checks[check].append((rank[check // 32, bit // 32, delay], bit - delay * code.period_bits))
    checks = [[bit for _, bit in sorted(check)] for check in checks]
    return [np.array(checks[k : k + 32]) for k in range(0, len(checks), 32)]


def _other_signs(heard):
    signs = np.where(heard < 0, -1, 1)
    return signs * signs.prod(1)[:, None]


def _running(sizes):
    """For each edge, min-star of the message limit and the edges before it."""
    running = np.full(sizes.shape, 1088)
    for edge in range(1, sizes.shape[1]):
        running[:, edge] = _box_plus(running[:, edge - 1], sizes[:, edge - 1], knee=160)
    return running


def _box_plus(a, b, knee=14):
    least = np.minimum(a, b)
    return least - np.minimum(np.maximum(knee - np.abs(a - b), 0), 2 * least) // 4
