import pytest


@pytest.mark.parametrize("name", ["jax", "torch"])
def test_the_error_names_the_extra(python, name):
    done = python(f"import sys; sys.modules['{name}'] = None; import ridgequad.{name}", check=False)
    assert f"install ridgequad with its '{name}' extra" in done.stderr
