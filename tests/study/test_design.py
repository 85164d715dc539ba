import pytest

from brlvof.study.design import chunk, chunk_names


@pytest.mark.parametrize("size", [None, 1, 7, 270, 500])
def test_chunks_cover_every_configuration_once(size):
    parts = [chunk(list(range(270)), name) for name in chunk_names(270, size)]
    assert [k for part in parts for k in part] == list(range(270))
    assert max(map(len, parts)) <= (size or 270)
