"""What a user can choose about a decoder, and what a code chooses where the user does not."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from streamdec.errors import InputError, one_of, whole_number

if TYPE_CHECKING:
    from streamdec.codes.model import Code

ALGORITHMS = ("min-sum", "min-star", "sum-product")
SCHEDULES = ("layered", "flooding", "window")
USUAL_ITERATIONS = 32
MAX_ITERATIONS = 4096
MAX_SWEEPS = 64
MAX_THREADS = 64
_WINDOW_EFFORT = 96  # updates per check that a window may spend, unless `sweeps` is given
# A segment's warm-up costs as much as four to seven delays, and its Python as 50,000 symbols.
_SEGMENT_DELAYS, _SEGMENT_SYMBOLS = 64, 1 << 21
_SHARED_RING_PUSH = 1 << 20


@dataclass(frozen=True)
class DecoderSettings:
    """Every setting of one decoder."""

    iterations: int = USUAL_ITERATIONS
    algorithm: str = "min-sum"
    schedule: str = "layered"
    sweeps: int = 1
    adaptive: bool = False
    threads: int = 1

    def __post_init__(self) -> None:
        limits = {"iterations": MAX_ITERATIONS, "sweeps": MAX_SWEEPS, "threads": MAX_THREADS}
        for name, limit in limits.items():
            object.__setattr__(self, name, whole_number(name, getattr(self, name), 1, limit))
        one_of("algorithm", self.algorithm, ALGORITHMS)
        one_of("schedule", self.schedule, SCHEDULES)
        if self.schedule == "flooding" and self.algorithm != "sum-product":
            raise InputError("schedule flooding needs algorithm sum-product")
        if self.schedule == "window":
            object.__setattr__(self, "adaptive", True)  # it always is
            return
        if self.threads > self.iterations:
            raise InputError("threads cannot exceed iterations: each thread needs a stage")
        if self.adaptive or self.sweeps > 1:
            option = "adaptive" if self.adaptive else "sweeps above 1"
            if self.schedule == "flooding":
                raise InputError(f"{option} needs schedule layered")
            if self.threads > 1:
                raise InputError(f"{option} cannot be combined with threads above 1")
        if self.adaptive and self.sweeps > 1:
            raise InputError("adaptive sets the sweeps itself: leave sweeps at 1")

    @property
    def iteration_limit(self) -> int:
        """Updates per check: always so many, or with adaptive effort at most so many on average."""
        return self.iterations * self.sweeps


def segment_delays(code: "Code", settings: DecoderSettings) -> int:
    """How much of a stream one thread's window decodes."""
    return max(_SEGMENT_DELAYS, _SEGMENT_SYMBOLS // _delay_symbols(code, settings))


def shared_push(code: "Code", settings: DecoderSettings) -> int:
    """The symbols in a push that keeps all threads busy, as do its multiples. 0 for one thread."""
    if settings.threads == 1:
        return 0
    if settings.schedule != "window":
        return _SHARED_RING_PUSH
    return settings.threads * segment_delays(code, settings) * _delay_symbols(code, settings)


def _delay_symbols(code: "Code", settings: DecoderSettings) -> int:
    return settings.iterations * code.constraint_length // code.period_bits * code.period_symbols


@dataclass(frozen=True)
class DecoderOptions:
    """What a user has chosen. None leaves a setting to the code."""

    iterations: int | None = None
    algorithm: str = DecoderSettings.algorithm
    schedule: str | None = None
    sweeps: int | None = None
    adaptive: bool = False
    threads: int = 1

    def __post_init__(self) -> None:
        # Most mistakes show before a code is loaded. Only a ring restricts threads.
        may_be_window = self.schedule is None and self.threads != 1
        self._settings(USUAL_ITERATIONS if may_be_window else None)

    def for_code(self, code: "Code") -> DecoderSettings:
        return self._settings(code.window)

    def _settings(self, window: int | None) -> DecoderSettings:
        schedule, iterations, sweeps = self.schedule, self.iterations, self.sweeps
        if schedule is None:
            schedule = "window" if window else "layered"
        if iterations is None:
            iterations = window or USUAL_ITERATIONS
        if sweeps is None:
            # A window code's few stages need several sweeps, on any schedule that allows them.
            can_repeat = schedule == "layered" and not self.adaptive and self.threads == 1
            stages = whole_number("iterations", iterations, 1, MAX_ITERATIONS)
            repeats = schedule == "window" or (window and can_repeat)
            sweeps = min(-(-_WINDOW_EFFORT // stages), MAX_SWEEPS) if repeats else 1
        return DecoderSettings(
            iterations, self.algorithm, schedule, sweeps, self.adaptive, self.threads
        )
