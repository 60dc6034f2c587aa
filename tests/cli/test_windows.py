"""Windows' ways, imitated."""

import errno
import os
from types import SimpleNamespace

import pytest

from jaxcount import InputError
from jaxcount.cli import console, files, parsing


def test_a_folder_that_denies_writing_is_tried_once(tmp_path, monkeypatch):
    tried = []

    def deny(path, *_, **__):
        tried.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="Access is denied"):
        patch.setattr(os, "open", deny)
        patch.setattr(os, "name", "nt")
        files.require_writable([], save=tmp_path / "fit.json")
    assert len(tried) == 1


@pytest.mark.parametrize("platform, closed", [("win32", True), ("linux", False)])
def test_einval_is_a_closed_pipe_on_windows_only(platform, closed, monkeypatch):
    monkeypatch.setattr(console, "sys", SimpleNamespace(platform=platform))
    assert console._is_closed_pipe(OSError(errno.EINVAL, "Invalid argument")) is closed


def test_a_command_is_quoted_for_cmd(monkeypatch):
    monkeypatch.setattr(parsing, "sys", SimpleNamespace(platform="win32"))
    line = parsing.shell_line([r"C:\y.csv", "a b\\", "R&D", 'a"b', "5%x", "it's", ""])
    assert line == r'''C:\y.csv "a b\\" "R&D" "a""b" "5"^%"x" "it's" ""'''
