"""Reading TOML as editors save it, with errors that show the line."""

import math
import re
import tomllib
from pathlib import Path
from typing import Any

from metaopt._base.errors import InputError
from metaopt.tables._text import decodings, read_bytes

MAX_BYTES = 4 * 2**20

# What people type that TOML forbids, and what to type instead.
_ADVICE = {
    r'"[^"]*\\': "write a path with forward slashes, or in 'single quotes'",
    r"[“”‘’„]": "use straight quotation marks",
    r"[\xa0\u2000-\u200b\u3000−–]": "retype its spaces and minus signs, which are typographic",
    r"=\s*-?\d+,\d": "write numbers with a decimal point",
    r"(?<![\w.\"'])\.\d|\d\.(?![\w\"'])": "a decimal point needs a digit on each side",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*(?!true|false|inf)[^\W\d]": "text needs quotation marks",
}


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a file, in any encoding that tables may have."""
    text = next(decodings(path, read_bytes(path, MAX_BYTES)))
    try:
        data = tomllib.loads(text)
        _refuse_nan(path, data, "")
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(path, text, str(error)) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested") from None
    return data


def join_key(key: str, part: str | int) -> str:
    """Extend a dotted key by a name or an index."""
    if isinstance(part, int):
        return f"{key}[{part}]"
    return f"{key}.{part}" if key else part


def _syntax_error(path: Path, text: str, message: str) -> InputError:
    cause, _, place = message.rpartition(" (at ")
    lines = text.rstrip("\n").split("\n")
    stated = re.match(r"line (\d+)", place)
    number = min(int(stated[1]), len(lines)) if stated else len(lines)
    line = lines[number - 1].strip()[:200]
    code = line.partition("#")[0]
    advice = next((f"; {fix}" for sign, fix in _ADVICE.items() if re.search(sign, code)), "")
    cause = cause.replace("Cannot overwrite a value", "this key is given twice")
    return InputError(f"{path}, line {number}: not valid TOML ({cause}){advice}: {line}")


def _refuse_nan(path: Path, value: Any, key: str) -> None:
    if isinstance(value, float) and math.isnan(value):
        raise InputError(f"{path}: {key}: nan is not a number")
    if isinstance(value, dict | list):
        for part, item in value.items() if isinstance(value, dict) else enumerate(value):
            _refuse_nan(path, item, join_key(key, part))
