import gc
import signal

from hypothesis import settings

# The same examples on every run, and no deadline: the first example may compile.
settings.register_profile("seeded", derandomize=True, deadline=None)
settings.load_profile("seeded")

gc.set_threshold(20_000)  # compiling makes millions of objects, which it would visit over and over
# A background job ignores Ctrl-C, and the commands that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
