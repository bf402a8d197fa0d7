"""Settings and strategies for the tests that use Hypothesis."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

seeded = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
numbers = st.floats(-3, 3)


def sums(width):
    return st.dictionaries(
        st.text("IXYZ", min_size=width, max_size=width), numbers, min_size=1, max_size=6
    )
