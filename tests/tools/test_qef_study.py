from tools.qef_study.__main__ import main


def cells(capsys, *arguments):
    main([*arguments, "--code", "window-4k"])
    return capsys.readouterr().out.splitlines()[-1].strip("| ").split(" | ")


def test_an_unbroken_stream_counts_the_packets_that_are_wrong(capsys):
    assert cells(capsys, "unbroken", "--bits", "1e6")[3:5] == ["0", "0"]
    _, _, bits, wrong, packets, _ = cells(capsys, "unbroken", "--bits", "1e5", "--margin", "-3")
    assert int(wrong) > 0.05 * float(bits)
    assert abs(int(packets) - float(bits) / 1504) < 4


def test_healing_is_slow_below_the_waterfall(capsys):
    assert float(cells(capsys, "healing", "--bits", "1", "--margin", "-2")[-1]) > 5
