"""Progress output when standard error is not a terminal."""

import pytest

from ikep import progress


@pytest.mark.parametrize(
    ("is_enabled", "interval_seconds", "expected"),
    [(True, 1e-9, ["25%", "50%"]), (True, 30, []), (False, 1e-9, [])],
)
def test_only_a_long_task_reports_progress(
    is_enabled, interval_seconds, expected, monkeypatch, capsys
):
    monkeypatch.setattr(progress, "LOG_INTERVAL_SECONDS", interval_seconds)
    with progress.enable_progress(is_enabled), progress.create_progress_bar("Task", 4) as bar:
        bar.update()
        bar.update()
        output = capsys.readouterr().err
    assert "\r" not in output
    assert [token for token in output.split() if token.endswith("%")] == expected
