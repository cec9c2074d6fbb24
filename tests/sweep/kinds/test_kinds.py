import asyncio

from sweep.coordinator.enlisting import enlist, signature
from sweep.kinds import KINDS


def test_a_release_whose_tasks_have_another_form_is_refused_by_name():
    as_released = signature(KINDS["ed"]) | {"protocol": 1}
    verdict = asyncio.run(enlist({"ed": as_released}, dask_worker=None))
    assert "another release of rotor-sweep" in verdict
