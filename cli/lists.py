"""Options that take any number of values after one flag."""

import re
from typing import Any

from typer.core import TyperCommand

_FLAG = re.compile(r"--|-[A-Za-z]")


class ListsCommand(TyperCommand):
    """Reads `--stop 0.2 0.4` as `--stop 0.2 --stop 0.4`. For commands with no arguments."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        repeatable = {flag for option in self.params if option.multiple for flag in option.opts}
        words: list[str] = []
        flag = ""
        for word in args:
            if _FLAG.match(word):
                flag = word.partition("=")[0]
            elif flag in repeatable and words[-1] != flag:
                words.append(flag)
            words.append(word)
        return super().parse_args(ctx, words)
