import io

from service.core.log_file import LogCopy


def test_two_bounded_files_keep_the_latest_lines(tmp_path):
    stream, lines = io.StringIO(), [f"line {n:04}\n" for n in range(105)]
    copy = LogCopy(stream, tmp_path / "log/meter.log", limit=100)
    copy.writelines(lines)
    copy.finish()
    assert stream.getvalue() == "".join(lines)
    kept = {file.name: file.read_text() for file in (tmp_path / "log").iterdir()}
    assert kept == {"meter.log.1": "".join(lines[90:100]), "meter.log": "".join(lines[100:])}


def test_a_log_that_cannot_be_written_is_named_once(tmp_path):
    copy = LogCopy(stream := io.StringIO(), tmp_path)
    copy.writelines(["one\n", "two\n"])
    copy.finish()
    assert stream.getvalue().count("Cannot write the log") == 1
