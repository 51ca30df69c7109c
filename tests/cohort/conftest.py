import pytest

pytest.importorskip("pyarrow")
pytest.importorskip("duckdb")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in put é").mkdir()
    return tmp_path / "in put é"


@pytest.fixture
def dataset(tmp_path):
    # Characters that mean something to SQL, to a glob and to Hive partitioning.
    return tmp_path / "year=2024" / "it's [a] set"


@pytest.fixture
def batch(monkeypatch, folder, dataset):
    """`batch` without its workers' processes, which take a second to start and have tests of their own."""
    from signalanalysis import cohort
    from signalanalysis.cohort import examine, workers

    monkeypatch.setattr(workers.Worker, "_start", lambda self, job: None)
    monkeypatch.setattr(workers.Worker, "_ask", lambda self, request, seconds: examine.examine(*request))

    def run(source=folder, target=dataset, **options):
        return cohort.batch(source, target, **{"workers": 1, "progress": False} | options)

    return run
