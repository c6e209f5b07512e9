"""A folder of reports, and the record that tells them from the user's own files."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from xvaql.errors import InputError
from xvaql.storage import Drafts, folder_problems, require_version

RECORD, FORMAT_VERSION = ".xvaql.json", 1

# The first release kept no record, so its reports are known by their headers, as patterns.
_FIRST_HEADERS = {
    "npv.csv": "trade,netting_set,npv(,market_npv)?",
    "exposure.csv": "netting_set,date,time,epe,ene,pfe,epe_error,ene_error(,.*)?",
    "xva.csv": "netting_set,counterparty,npv,cva,dva,fca,fba,colva,mva,kva,cva_error,dva_error,.*",
    "calibration.csv": "type,name,expiry,tenor,quote,model",
    "wrong_way.csv": "netting_set,measure,independent,add_on,add_on_error,truncation_error",
    "correlation_sweep.csv": "netting_set,driver,correlation,cva,cva_error,truncation_error",
    "comparison.csv": "netting_set,method,cva,cva_error,bilateral",
    "sensitivities.csv": "netting_set,measure,type,name,expiry,tenor,bump,sensitivity,sensitivity_error",
    "cross_gamma.csv": "netting_set,type,name,expiry,tenor,bump,cross_gamma,cross_gamma_error",
    "jump_to_default.csv": "netting_set,counterparty,loss,jump_to_default",
    "allocation.csv": "trade,netting_set,cva,dva,fca,fba(,[a-z]+va)*",
    "what_if.csv": "netting_set,npv,cva,dva,fca,fba,colva,mva,kva,cva_error,upfront,spread",
    "stress.csv": "scenario,netting_set,npv,cva,dva,fca,fba,colva,mva,kva,cva_error,adjusted_npv,.*",
    "capital.csv": "netting_set,counterparty,ead,maturity,default_rwa,cva_rwa,capital,kva,kva_error,.*",
    "hedge.csv": "counterparty,cva_delta,other_delta,cds_delta,accounting,regulatory,optimal,.*",
    "hedge_effect.csv": "strategy,notional,standardised_cva,pnl_volatility",
    "tva.csv": "netting_set,term,tva,tva_error",
}
_FIRST_PAGE, _FIRST_PAGE_MARK = "report.html", b"<tr><td>xvaql</td><td>"


def report_problems(folder: Path, names: Iterable[str]) -> list[str]:
    """Why reports of these names could not be written there. It changes nothing, so ask before a long run."""
    if problems := list(folder_problems(folder, [*(names := list(names)), RECORD])):
        return problems
    try:
        own = _own_reports(folder)
    except InputError as error:
        return list(error.problems)
    return [
        f"{folder / name} was not written by xvaql, or has been changed since, and a report would replace it. "
        "Move it, or name another folder."
        for name in names
        if os.path.lexists(folder / name) and name not in own
    ]


def publish_reports(folder: Path, files: Mapping[str, bytes], drafts: Drafts) -> None:
    """Write `files`, together with any other `drafts`. Earlier reports go, so that none passes for a new one."""
    if problems := report_problems(folder, files):
        raise InputError(*problems)
    earlier = _own_reports(folder)
    reports = {name: _digest(content) for name, content in files.items()}
    record = {
        "format_version": FORMAT_VERSION,
        "xvaql": version("xvaql"),
        "reports": reports,
        # These remain ours if the process is killed between two renames.
        "earlier": {name: digest for name, digest in earlier.items() if digest != reports.get(name)},
    }
    drafts.write(folder, {RECORD: json.dumps(record, indent=1).encode(), **files})
    drafts.publish()
    for name in earlier.keys() - files.keys():
        with suppress(OSError):
            (folder / name).unlink()


def _own_reports(folder: Path) -> dict[str, str]:
    """The SHA-256 of each file that is as xvaql wrote it, by name."""
    recorded, own = _recorded(folder / RECORD), {}
    for name in {*_FIRST_HEADERS, _FIRST_PAGE} if recorded is None else {name for name, _ in recorded}:
        with suppress(OSError):
            if (path := folder / name).is_file() and not path.is_symlink():
                digest = _digest(content := path.read_bytes())
                if _from_first_release(name, content) if recorded is None else (name, digest) in recorded:
                    own[name] = digest
    return dict(sorted(own.items()))


def _recorded(file: Path) -> set[tuple[str, str]] | None:
    if not os.path.lexists(file):
        return None
    try:
        record = json.loads(file.read_bytes())
        require_version(f"the folder of reports {file.parent}", record["format_version"], FORMAT_VERSION)
        listed = {*record["reports"].items(), *record["earlier"].items()}
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{file} is not xvaql's record of its reports, or is damaged. Move it, or name another folder."
        ) from None
    return {(name, digest) for name, digest in listed if Path(name).name == name}


def _from_first_release(name: str, content: bytes) -> bool:
    if name == _FIRST_PAGE:
        return _FIRST_PAGE_MARK in content
    header = content.partition(b"\n")[0].rstrip(b"\r").decode(errors="replace")
    return bool(re.fullmatch(_FIRST_HEADERS[name], header))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
