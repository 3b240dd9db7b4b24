from benchmarks.fuzz_readers import fuzz, read, write_originals


def test_damaged_files_give_a_result_or_a_clear_error(tmp_path):
    for path in write_originals(tmp_path):
        read(path)
        outcomes, _, faults = fuzz(path, 25)
        assert not faults and outcomes["refused"], path.name
