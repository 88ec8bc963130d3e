"""The `log_sink` block."""

from functools import partial

from gnuradio.momp._runtime.messages import MessageBlock
from momp.cli.output import ResultPrinter
from momp.outputs.logs import ResultLog
from momp.recordings.recordings import FilePath
from momp.results import Result


class log_sink(MessageBlock):
    """Logs each result at once.

    Input: `position` messages, or `paths` messages.

    path: a file of JSON lines, or of CSV if it ends in `.csv`. None prints a table instead.
    force: whether to replace a file that exists.
    append: whether to add to it instead.
    """

    def __init__(self, path: FilePath | None = None, *, force: bool = False, append: bool = False):
        super().__init__("momp_log_sink", hears=("position",))
        self._log = None
        if path is not None:
            log = ResultLog(path, force=force, append=append)
            self._log = self._resource(log, again=partial(ResultLog, path, append=True))

    def _open(self) -> None:
        self._table = ResultPrinter()

    def _handle(self, port: str, content: Result) -> None:
        (self._log.value.write if self._log else self._table.print)(content)

    def _close(self, input_ended: bool) -> None:
        self._table.finish()
