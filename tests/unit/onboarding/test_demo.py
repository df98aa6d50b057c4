from epiflow.onboarding.demo import write_demo


def test_the_demo_keeps_the_data_that_its_workspace_has_forecasts_of(tmp_path):
    write_demo(tmp_path, seed=1)
    before = {file: file.read_bytes() for file in (tmp_path / "data").iterdir()}
    write_demo(tmp_path)
    assert {file: file.read_bytes() for file in before} == before
