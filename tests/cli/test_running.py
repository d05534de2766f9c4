import json
import signal
import subprocess
import sys

import pytest

from tests.released import snapshot

FLAGS = {"--cov", "--time-limit-s", "--seed", "--workers", "--scheduler", "--checkpoint"}
COMMANDS = ["assess", "compare", "simulate", "distribution", "crosscheck", "credit", "report"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_that_may_simulate_takes_the_run_flags(cli, monkeypatch, tmp_path, command):
    for variable, value in snapshot.WIDE_TERMINAL.items():
        monkeypatch.setenv(variable, value)
    assert set(snapshot.flags_in(cli(command, "--help").out)) >= FLAGS
    needed = {"credit": ["--resource", "U12"], "report": ["--out", tmp_path / "r.html"]}
    for flag in ("--cov", "--time-limit-s", "--seed", "--workers"):
        run = cli(command, "rts79", *needed.get(command, []), flag, -3)
        assert run.status == 2
        assert f"{flag[2:].replace('-', '_')} is -3" in run.err


def test_ctrl_c_with_nothing_to_show_is_one_line(cli, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("convrel.cli.options.open_case", interrupted)
    assert cli("assess", "rts79") == (130, "", "Interrupted before there was a result.\n")


@pytest.mark.thinned
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_real_sigint_prints_the_result_so_far(cli, workers):
    cli("assess", "rts79-battery", "--cov", 0.1)  # compiles here, where later tests gain by it
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from convrel.cli import app, progress; progress.LINE_EVERY_S = 0; app.main()"
    )
    arguments = ["assess", "rts79-battery", "--cov", "1e-6", "--workers", workers, "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program, *arguments], **pipes) as process:
        try:
            next(line for line in process.stderr if "cov" in line)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 0, err
    content = json.loads(out)
    assert (content["stopped_by"], content["converged"]) == ("interrupted", False)
    assert "The bounds are left out" in err
