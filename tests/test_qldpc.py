"""The docs' snippets for qLDPC. It brings a dozen packages, so it is no test dependency."""

import re
import runpy
from pathlib import Path

import pytest

PAGE = Path(__file__).parent.parent / "docs" / "soft-information.md"


def test_the_docs_plug_qtanner_into_qldpc(tmp_path):
    pytest.importorskip("qldpc", minversion="0.4.1")
    snippets = re.findall(r"```py\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "page.py").write_text("\n".join(snippets), "utf-8")
    names = runpy.run_path(str(tmp_path / "page.py"))
    for estimator in (names["by_matrix"], names["by_model"]):
        # At distance 5, every error of weight 1 or 2 must be corrected, and some others cannot be.
        assert not estimator.infidelities[:3].any()
        assert estimator.infidelities.any()
