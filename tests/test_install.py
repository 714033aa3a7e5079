"""The package as a user gets it: built from what git holds, and run away from the checkout."""

import os
import shutil
import sys
import zipfile

import pytest
from support import ROOT, call


@pytest.mark.skipif(not shutil.which("git") or not (ROOT / ".git").exists(), reason="not a git checkout")
def test_a_wheel_from_a_git_url_holds_the_package_alone_and_runs(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    call(*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, f"git+{ROOT.as_uri()}")
    (wheel,) = tmp_path.glob("cnfsample-*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert all(name.startswith("cnfsample") for name in names)
    assert {"cnfsample/py.typed", "cnfsample/formats/minizinc/library/fzn_table_int.mzn"} <= set(names)

    call(*pip, "install", "--no-deps", "--target", site := tmp_path / "site", wheel)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in call(sys.executable, "-c", "import cnfsample; print(cnfsample.__file__)", **outside)
    assert call(site / "bin" / "cnfsample", "count", ROOT / "examples" / "roster.xml", **outside) == "64\n"
