"""Marks for the tests that need what only some systems have."""

import os
import sys

import pytest

posix_only = pytest.mark.skipif(os.name != "posix", reason="It needs signals or /dev.")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="It needs fork or /proc.")
