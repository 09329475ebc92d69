"""Every public name has an example in its docstring, and the example is right."""

import doctest
import inspect

import numpy as np
import pytest

import streamdec
from streamdec import codes
from streamdec.daemon.daemon import Daemon
from streamdec.daemon.settings.config import load_config
from tests.daemon.harness import ANY_PORTS

PUBLIC = {name: getattr(module, name) for module in (streamdec, codes) for name in module.__all__}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    known = {"np": np, "streamdec": streamdec, "codes": codes}
    if name == "Client":
        daemon = Daemon(load_config(None, ANY_PORTS | {"code": "window-4k"}))
        request.addfinalizer(daemon.stop)
        daemon.start()
        known |= daemon.addresses()
    text = inspect.getdoc(PUBLIC[name]) or ""
    examples = doctest.DocTestParser().get_doctest(text, known, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(examples)
    assert attempted, "the docstring has no example"
    assert not failed
